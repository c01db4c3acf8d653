# Prometheus alert rules for Polywire. List this file under `rule_files`, and tune the thresholds to your traffic.
groups:
  - name: polywire
    rules:
      # A target counts as a gateway if it has reported polywire_workers, so the job may have any name.
      - alert: PolywireDown
        expr: up == 0 and on (job, instance) last_over_time(polywire_workers[1d])
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "Prometheus cannot scrape Polywire at {{ $labels.instance }}"
          description: >-
            Check that the process is running and was not killed for lack of memory, and that Prometheus can
            reach its admin listener.

      - alert: PolywireServerErrors
        expr: |
          sum by (job) (rate(polywire_requests_total{listener="public", status=~"5.."}[5m]))
            / sum by (job) (rate(polywire_requests_total{listener="public"}[5m])) > 0.05
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $value | humanizePercentage }} of the requests to {{ $labels.job }} get a 5xx status"
          description: >-
            Find the route and the error code in polywire_errors_total. If they are not there, a service is
            answering 5xx itself, and polywire_upstream_errors_total names it.

      # upstream_error is left out, because it includes ordinary gRPC answers such as NOT_FOUND.
      - alert: PolywireUpstreamFailing
        expr: sum by (job, upstream, code) (rate(polywire_upstream_errors_total{code!="upstream_error"}[5m])) > 0.1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Calls from {{ $labels.job }} to {{ $labels.upstream }} fail with {{ $labels.code }}"
          description: >-
            Check the service's health and logs. For upstream_unreachable, check its URL and certificate too.
            For upstream_invalid_response, compare its replies with the route's format and schema.

      - alert: PolywireSlowRoute
        expr: |
          histogram_quantile(0.99,
            sum by (job, route, le) (rate(polywire_request_duration_seconds_bucket{listener="public"}[5m]))) > 1
          and sum by (job, route) (rate(polywire_request_duration_seconds_count{listener="public"}[5m])) > 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "The 99th percentile of {{ $labels.route }} on {{ $labels.job }} is over one second"
          description: >-
            If the event loop delay is low and no jobs wait for a thread, look at the service. A stream is timed
            until it ends, so exclude routes with long streams from this rule.

      - alert: PolywireSheddingLoad
        expr: rate(polywire_shed_total{reason="overloaded"}[2m]) > 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "Polywire at {{ $labels.instance }} is overloaded and refuses requests"
          description: >-
            Add replicas or workers. If only large bodies are refused, raise limits.bufferedBytes together with
            the memory limit. If one client causes the load, set rateLimit.

      - alert: PolywireEventLoopDelayed
        expr: avg_over_time(polywire_event_loop_delay_mean_seconds[2m]) > 0.1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The event loop of Polywire at {{ $labels.instance }} runs more than 100 ms late"
          description: >-
            Every request is delayed. Check whether the container's CPU is throttled, then give it more CPU, or
            add workers or replicas. Check too that threads.count is not 0.

      - alert: PolywireThreadBacklog
        expr: polywire_thread_jobs{state="waiting"} > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Large bodies keep waiting for a worker thread at {{ $labels.instance }}"
          description: >-
            Add replicas, or raise threads.count and threads.memoryBytes if the machine has cores and memory to
            spare.

      - alert: PolywireReloadFailed
        expr: increase(polywire_reload_failures_total[15m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "Polywire at {{ $labels.instance }} could not reload its config or schemas"
          description: >-
            The last good config is still serving, but a restart may fail. Read the log or run polywire check,
            and correct the file. This alert ends after 15 minutes even if the file is still wrong.

      - alert: PolywireRedisFailing
        expr: polywire_redis_failing > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Polywire at {{ $labels.instance }} cannot use Redis"
          description: >-
            Nothing is cached, and each process counts the rate limit by itself. Check the Redis server,
            redis.url and redis.timeoutMs. Polywire reconnects without a restart.

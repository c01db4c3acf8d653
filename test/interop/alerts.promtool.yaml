# Unit tests of monitoring/alerts.yaml, which monitoring.test.ts runs with `promtool test rules`.
# Each test has series that must fire its alert, and others that must not.
rule_files: [../../monitoring/alerts.yaml]
tests:
  - name: a gateway that stays down, but not one that restarts, nor another program
    interval: 1m
    input_series:
      - { series: 'up{job="edge", instance="down"}', values: 1 0x30 }
      - { series: 'polywire_workers{job="edge", instance="down"}', values: 1 stale }
      - { series: 'up{job="edge", instance="restarted"}', values: 1x28 0 1 }
      - { series: 'polywire_workers{job="edge", instance="restarted"}', values: 1x28 stale 1 }
      - { series: 'up{job="database", instance="other"}', values: 1 0x30 }
    alert_rule_test:
      - { alertname: PolywireDown, eval_time: 2m, exp_alerts: [] }
      - alertname: PolywireDown
        eval_time: 29m
        exp_alerts:
          - exp_labels: { severity: critical, job: edge, instance: down }
            exp_annotations:
              summary: Prometheus cannot scrape Polywire at down
              description: >-
                Check that the process is running and was not killed for lack of memory, and that Prometheus can
                reach its admin listener.

  - name: a tenth of replies are 5xx, but not a hundredth, nor 4xx, nor those of the admin listener
    interval: 1m
    input_series:
      - { series: 'polywire_requests_total{job="bad", listener="public", status="200"}', values: 0+900x20 }
      - { series: 'polywire_requests_total{job="bad", listener="public", status="502"}', values: 0+100x20 }
      - { series: 'polywire_requests_total{job="good", listener="public", status="422"}', values: 0+990x20 }
      - { series: 'polywire_requests_total{job="good", listener="public", status="502"}', values: 0+10x20 }
      - { series: 'polywire_requests_total{job="good", listener="admin", status="503"}', values: 0+500x20 }
      - { series: 'polywire_requests_total{job="idle", listener="public", status="502"}', values: 7x20 }
    alert_rule_test:
      - { alertname: PolywireServerErrors, eval_time: 4m, exp_alerts: [] }
      - alertname: PolywireServerErrors
        eval_time: 10m
        exp_alerts:
          - exp_labels: { severity: critical, job: bad }
            exp_annotations:
              summary: 10% of the requests to bad get a 5xx status
              description: >-
                Find the route and the error code in polywire_errors_total. If they are not there, a service is
                answering 5xx itself, and polywire_upstream_errors_total names it.

  - name: a service that keeps timing out, but not a rare failure, nor gRPC statuses
    interval: 1m
    input_series:
      - series: polywire_upstream_errors_total{job="edge", upstream="users", code="upstream_timeout"}
        values: 0+60x20
      - series: polywire_upstream_errors_total{job="edge", upstream="billing", code="http_5xx"}
        values: 0+1x20
      - series: polywire_upstream_errors_total{job="edge", upstream="orders", code="upstream_error"}
        values: 0+600x20
    alert_rule_test:
      - { alertname: PolywireUpstreamFailing, eval_time: 4m, exp_alerts: [] }
      - alertname: PolywireUpstreamFailing
        eval_time: 10m
        exp_alerts:
          - exp_labels: { severity: warning, job: edge, upstream: users, code: upstream_timeout }
            exp_annotations:
              summary: Calls from edge to users fail with upstream_timeout
              description: >-
                Check the service's health and logs. For upstream_unreachable, check its URL and certificate too.
                For upstream_invalid_response, compare its replies with the route's format and schema.

  - name: a busy slow route, but not a fast one, nor a slow one that is seldom called
    interval: 1m
    input_series:
      - series: polywire_request_duration_seconds_bucket{job="edge", listener="public", route="/slow", le="1"}
        values: 0+540x20
      - series: polywire_request_duration_seconds_bucket{job="edge", listener="public", route="/slow", le="2.5"}
        values: 0+600x20
      - series: polywire_request_duration_seconds_bucket{job="edge", listener="public", route="/slow", le="+Inf"}
        values: 0+600x20
      - series: polywire_request_duration_seconds_count{job="edge", listener="public", route="/slow"}
        values: 0+600x20
      - series: polywire_request_duration_seconds_bucket{job="edge", listener="public", route="/fast", le="1"}
        values: 0+599x20
      - series: polywire_request_duration_seconds_bucket{job="edge", listener="public", route="/fast", le="2.5"}
        values: 0+600x20
      - series: polywire_request_duration_seconds_bucket{job="edge", listener="public", route="/fast", le="+Inf"}
        values: 0+600x20
      - series: polywire_request_duration_seconds_count{job="edge", listener="public", route="/fast"}
        values: 0+600x20
      - series: polywire_request_duration_seconds_bucket{job="edge", listener="public", route="/rare", le="1"}
        values: 0+1x20
      - series: polywire_request_duration_seconds_bucket{job="edge", listener="public", route="/rare", le="2.5"}
        values: 0+6x20
      - series: polywire_request_duration_seconds_bucket{job="edge", listener="public", route="/rare", le="+Inf"}
        values: 0+6x20
      - series: polywire_request_duration_seconds_count{job="edge", listener="public", route="/rare"}
        values: 0+6x20
    alert_rule_test:
      - { alertname: PolywireSlowRoute, eval_time: 9m, exp_alerts: [] }
      - alertname: PolywireSlowRoute
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning, job: edge, route: /slow }
            exp_annotations:
              summary: The 99th percentile of /slow on edge is over one second
              description: >-
                If the event loop delay is low and no jobs wait for a thread, look at the service. A stream is timed
                until it ends, so exclude routes with long streams from this rule.

  - name: lasting overload, but not one burst, nor the rate limit
    interval: 1m
    input_series:
      - { series: 'polywire_shed_total{instance="busy", reason="overloaded"}', values: 0+30x20 }
      - { series: 'polywire_shed_total{instance="burst", reason="overloaded"}', values: 0x4 500x15 }
      - { series: 'polywire_shed_total{instance="limited", reason="rate_limited"}', values: 0+30x20 }
    alert_rule_test:
      - { alertname: PolywireSheddingLoad, eval_time: 4m, exp_alerts: [] }
      - alertname: PolywireSheddingLoad
        eval_time: 10m
        exp_alerts:
          - exp_labels: { severity: critical, instance: busy, reason: overloaded }
            exp_annotations:
              summary: Polywire at busy is overloaded and refuses requests
              description: >-
                Add replicas or workers. If only large bodies are refused, raise limits.bufferedBytes together with
                the memory limit. If one client causes the load, set rateLimit.

  - name: an event loop that stays late, but not one stall
    interval: 1m
    input_series:
      - { series: 'polywire_event_loop_delay_mean_seconds{instance="late"}', values: 0.3x20 }
      - { series: 'polywire_event_loop_delay_mean_seconds{instance="stalled"}', values: 0.001x7 2 0.001x11 }
    alert_rule_test:
      - { alertname: PolywireEventLoopDelayed, eval_time: 4m, exp_alerts: [] }
      - alertname: PolywireEventLoopDelayed
        eval_time: 10m
        exp_alerts:
          - exp_labels: { severity: warning, instance: late }
            exp_annotations:
              summary: The event loop of Polywire at late runs more than 100 ms late
              description: >-
                Every request is delayed. Check whether the container's CPU is throttled, then give it more CPU, or
                add workers or replicas. Check too that threads.count is not 0.

  - name: a queue that never empties, but not one that does, nor busy threads
    interval: 1m
    input_series:
      - { series: 'polywire_thread_jobs{instance="behind", state="waiting"}', values: 5x20 }
      - { series: 'polywire_thread_jobs{instance="coping", state="waiting"}', values: 5x7 0 5x11 }
      - { series: 'polywire_thread_jobs{instance="coping", state="running"}', values: 2x20 }
    alert_rule_test:
      - { alertname: PolywireThreadBacklog, eval_time: 9m, exp_alerts: [] }
      - alertname: PolywireThreadBacklog
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning, instance: behind, state: waiting }
            exp_annotations:
              summary: Large bodies keep waiting for a worker thread at behind
              description: >-
                Add replicas, or raise threads.count and threads.memoryBytes if the machine has cores and memory to
                spare.

  - name: a reload that has just failed, but not an old failure, nor a restart
    interval: 1m
    input_series:
      - { series: 'polywire_reload_failures_total{instance="edited"}', values: 0x4 1x25 }
      - { series: 'polywire_reload_failures_total{instance="restarted"}', values: 3x4 0x25 }
    alert_rule_test:
      - { alertname: PolywireReloadFailed, eval_time: 4m, exp_alerts: [] }
      - { alertname: PolywireReloadFailed, eval_time: 21m, exp_alerts: [] }
      - alertname: PolywireReloadFailed
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: warning, instance: edited }
            exp_annotations:
              summary: Polywire at edited could not reload its config or schemas
              description: >-
                The last good config is still serving, but a restart may fail. Read the log or run polywire check,
                and correct the file. This alert ends after 15 minutes even if the file is still wrong.

  - name: Redis stays away, but not a short outage
    interval: 1m
    input_series:
      - { series: 'polywire_redis_failing{instance="cut-off"}', values: 1x20 }
      - { series: 'polywire_redis_failing{instance="blip"}', values: 0x8 1 1 0x9 }
    alert_rule_test:
      - { alertname: PolywireRedisFailing, eval_time: 4m, exp_alerts: [] }
      - alertname: PolywireRedisFailing
        eval_time: 10m
        exp_alerts:
          - exp_labels: { severity: warning, instance: cut-off }
            exp_annotations:
              summary: Polywire at cut-off cannot use Redis
              description: >-
                Nothing is cached, and each process counts the rate limit by itself. Check the Redis server,
                redis.url and redis.timeoutMs. Polywire reconnects without a restart.

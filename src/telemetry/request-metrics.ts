import { counter, gauge, histogram, type MetricFamily, type Sample } from "./families.js";
import { NONE, OTHER, type RequestRecord } from "./record.js";
import { RouteBytes } from "./route-bytes.js";

const BUCKETS_MS = [0.5, 1, 2.5, 5, 10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10_000, 30_000];
const DURATION = "polywire_request_duration_seconds";
/** Reloads and reflection bring new routes for as long as the process lives. */
export const MAX_ROUTES = 1000;

/** Counts by two labels, without building a key for each request. */
class LabelledCounter<Inner extends string | number = string> {
  private readonly rows = new Map<string, Map<Inner, { value: number }>>();

  add(outer: string, inner: Inner, amount = 1): void {
    const row = this.rows.get(outer);
    const cell = row?.get(inner);
    if (cell) cell.value += amount;
    else this.rows.set(outer, (row ?? new Map()).set(inner, { value: amount }));
  }

  samples(labelsOf: (outer: string, inner: Inner) => Sample["labels"]): Sample[] {
    return [...this.rows].flatMap(([outer, row]) =>
      [...row].map(([inner, { value }]) => ({ labels: labelsOf(outer, inner), value })),
    );
  }
}

class RouteCounts {
  readonly requests = new LabelledCounter<number>();
  readonly bytes = new RouteBytes();
  private readonly buckets = new Float64Array(BUCKETS_MS.length + 1);
  private totalMs = 0;

  constructor(readonly route: string) {}

  add({ method, status, durationMs }: RequestRecord): void {
    this.requests.add(method, status);
    let bucket = 0;
    while (bucket < BUCKETS_MS.length && durationMs > BUCKETS_MS[bucket]) bucket++;
    this.buckets[bucket]++;
    this.totalMs += durationMs;
  }

  durations(listener: string): Sample[] {
    const labels = { listener, route: this.route };
    let count = 0;
    const buckets = Array.from(this.buckets, (inBucket, at) => {
      count += inBucket;
      const le = at < BUCKETS_MS.length ? BUCKETS_MS[at] / 1000 : "+Inf";
      return { metricName: `${DURATION}_bucket`, labels: { ...labels, le }, value: count };
    });
    return [
      ...buckets,
      { metricName: `${DURATION}_sum`, labels, value: this.totalMs / 1000 },
      { metricName: `${DURATION}_count`, labels, value: count },
    ];
  }
}

/** The requests of one listener, counted in plain numbers. */
export class RequestMetrics {
  inFlight = 0;
  private readonly routes = new Map<string, RouteCounts>();
  private readonly bytes = new LabelledCounter();
  private readonly errors = new LabelledCounter();
  private readonly upstreamErrors = new LabelledCounter();
  private readonly cacheResults = new LabelledCounter();
  private readonly versions = new LabelledCounter();
  private readonly dropped = new LabelledCounter();
  /** By route, and by direction and path with a space between. */
  private readonly reported = new LabelledCounter();
  private readonly reportedPaths = new Set<string>();
  private readonly shed = { overloaded: 0, rate_limited: 0 };

  constructor(private readonly listener: string) {}

  add(record: RequestRecord): void {
    const { error, upstream, requestBytes, replyBytes } = record;
    const counts = this.routes.get(record.route) ?? this.addRoute(record.route);
    counts.add(record);
    counts.bytes.add(record);
    if (requestBytes > 0) this.bytes.add("in", record.requestFormat, requestBytes);
    if (replyBytes > 0) this.bytes.add("out", record.replyFormat, replyBytes);
    if (record.cache) this.cacheResults.add(counts.route, record.cache);
    if (record.version) this.versions.add(counts.route, record.version);
    if (record.dropped) this.dropped.add(counts.route, upstream ?? NONE, record.dropped.count);
    if (record.reported) this.addReported(counts.route, record.reported);
    if (error) {
      this.errors.add(counts.route, error);
      if (error === "overloaded" || error === "rate_limited") this.shed[error]++;
      else if (error.startsWith("upstream_")) this.upstreamErrors.add(upstream ?? NONE, error);
    } else if (upstream !== undefined && record.status >= 500) this.upstreamErrors.add(upstream, "http_5xx");
  }

  families(): MetricFamily[] {
    const { listener } = this;
    const routes = [...this.routes.values()];
    const errors = this.errors.samples((route, code) => ({ listener, route, code }));
    return [
      counter(
        "polywire_requests_total",
        "Requests that have ended.",
        routes.flatMap(({ route, requests }) =>
          requests.samples((method, status) => ({ listener, route, method, status })),
        ),
      ),
      histogram(
        DURATION,
        "Time from a request's headers to the end of its reply.",
        routes.flatMap((counts) => counts.durations(listener)),
      ),
      gauge("polywire_requests_in_flight", "Requests being served.", [
        { labels: { listener }, value: this.inFlight },
      ]),
      counter(
        "polywire_body_bytes_total",
        "Bytes of bodies from and to clients, as sent.",
        this.bytes.samples((direction, format) => ({ listener, direction, format })),
      ),
      RouteBytes.family(routes),
      counter("polywire_errors_total", "Requests that failed, by error code.", errors),
      counter(
        "polywire_validation_failures_total",
        "Requests that did not match their schema.",
        errors
          .filter(({ labels }) => labels.code === "validation_failed")
          .map(({ labels, value }) => ({ labels: { listener, route: labels.route }, value })),
      ),
      counter(
        "polywire_upstream_errors_total",
        "Calls to services that failed.",
        this.upstreamErrors.samples((upstream, code) => ({ upstream, code })),
      ),
      counter(
        "polywire_cache_requests_total",
        "Requests on routes with a cache, by how they were answered.",
        this.cacheResults.samples((route, result) => ({ route, result })),
      ),
      counter(
        "polywire_version_requests_total",
        "Requests on routes with versions, by the version that they named.",
        this.versions.samples((route, version) => ({ route, version })),
      ),
      counter(
        "polywire_dropped_fields_total",
        "Fields that were removed from replies because the response schema lacks them.",
        this.dropped.samples((route, upstream) => ({ route, upstream })),
      ),
      counter(
        "polywire_reported_faults_total",
        "Faults that report-only validation let through.",
        this.reported.samples((route, key) => ({
          route,
          direction: key.split(" ", 1)[0],
          path: key.slice(key.indexOf(" ") + 1),
        })),
      ),
      counter(
        "polywire_shed_total",
        "Requests turned away because of load or a rate limit.",
        Object.entries(this.shed).map(([reason, value]) => ({ labels: { reason }, value })),
      ),
    ];
  }

  private addReported(route: string, reported: NonNullable<RequestRecord["reported"]>): void {
    const known = this.reportedPaths;
    for (const [direction, { paths = [{ path: "" }] }] of Object.entries(reported)) {
      for (const path of new Set(paths.map((each) => each.path))) {
        // A recursive schema has any number of paths.
        if (known.size < MAX_ROUTES) known.add(path);
        this.reported.add(route, `${direction} ${known.has(path) ? path : OTHER}`);
      }
    }
  }

  private addRoute(pattern: string): RouteCounts {
    const route = this.routes.size < MAX_ROUTES ? pattern : OTHER;
    const counts = this.routes.get(route) ?? new RouteCounts(route);
    this.routes.set(route, counts);
    return counts;
  }
}

import { type Logger, pino } from "pino";
import type { Config } from "../config/schema.js";
import { laneCounts } from "../convert/lanes/lane.js";
import { counter, exposition, gauge, type MetricFamily, processFamilies } from "./families.js";
import { LoopDelay } from "./loop-delay.js";
import { RequestObserver } from "./request-observer.js";
import type { Tracing } from "./tracing.js";

/** Given the means to read this process's figures, returns the means to get the text for all processes. */
export type MetricsScope = (report: () => MetricFamily[]) => () => Promise<string>;

const THIS_PROCESS: MetricsScope = (report) => () => exposition([report()]);

function wantsTracing(env: NodeJS.ProcessEnv): boolean {
  const endpoint = env.OTEL_EXPORTER_OTLP_TRACES_ENDPOINT?.trim() || env.OTEL_EXPORTER_OTLP_ENDPOINT?.trim();
  const isDisabled = env.OTEL_SDK_DISABLED?.trim().toLowerCase() === "true";
  return Boolean(endpoint) && !isDisabled && /\botlp\b/i.test(env.OTEL_TRACES_EXPORTER || "otlp");
}

/** The log, the metrics and the traces of one gateway. */
export class Telemetry {
  readonly edge: RequestObserver;
  readonly admin: RequestObserver;
  readonly scrape: () => Promise<string>;
  private readonly loopDelay = new LoopDelay();
  private readonly reports: (() => MetricFamily[])[] = [];

  static async open(config: Config, logger?: Logger, scope = THIS_PROCESS): Promise<Telemetry> {
    const log = logger ?? pino({ level: config.log.level }, process.stdout);
    const tracing = wantsTracing(process.env)
      ? await (await import("./tracing.js")).startTracing(log)
      : undefined;
    return new Telemetry(log, config.log.access, tracing, scope);
  }

  private constructor(
    readonly log: Logger,
    logsAccess: boolean,
    private readonly tracing: Tracing | undefined,
    scope: MetricsScope,
  ) {
    this.edge = new RequestObserver("public", log, logsAccess, tracing);
    this.admin = new RequestObserver("admin", log.child({ listener: "admin" }), logsAccess, tracing);
    this.scrape = scope(() => this.report());
  }

  include(report: () => MetricFamily[]): void {
    this.reports.push(report);
  }

  /** Call it as the gateway starts to listen, since loading schemas delays no request. */
  start(): void {
    this.loopDelay.start();
  }

  async close(): Promise<void> {
    this.loopDelay.stop();
    await this.tracing?.close();
  }

  private report(): MetricFamily[] {
    const lanes = Object.entries(laneCounts).map(([lane, value]) => ({ labels: { lane }, value }));
    return [
      ...this.edge.metrics.families(),
      ...this.admin.metrics.families(),
      counter("polywire_conversions_total", "Conversions, by the lane that served them.", lanes),
      ...this.reports.flatMap((report) => report()),
      ...this.loopDelay.take(),
      gauge("polywire_workers", "Processes that serve requests.", 1),
      ...processFamilies(),
    ];
  }
}

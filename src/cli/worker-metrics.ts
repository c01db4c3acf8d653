/** Whichever worker is scraped asks the primary, which gathers the figures of all. */
import { combine, exposition, type MetricFamily, processFamilies } from "../telemetry/families.js";
import type { MetricsScope } from "../telemetry/telemetry.js";
import { waitAtMost } from "../util/wait.js";
import type { Channel } from "./channel.js";

/** A worker that is too busy to report within this is represented by its last report. */
const REPORT_WAIT_MS = 1000;

export function metricsThrough(primary: Channel): MetricsScope {
  return (report) => {
    primary.answer("report", report);
    void primary.ask("startReporting", report());
    return async () => (await primary.ask("scrape")) ?? "";
  };
}

const latest = new Map<Channel, MetricFamily[]>();
/** The counts that dead workers last reported, so that no counter goes back. */
const departed: MetricFamily[][] = [];

function note(channel: Channel, families: MetricFamily[] | undefined): void {
  if (families && !channel.worker.isDead()) latest.set(channel, families);
}

async function scrape(): Promise<string> {
  const reports = [...latest.keys()].map(async (channel) => note(channel, await channel.ask("report")));
  await waitAtMost(REPORT_WAIT_MS, Promise.all(reports));
  return exposition([...latest.values(), ...departed, processFamilies()]);
}

async function retire(channel: Channel): Promise<void> {
  const last = latest.get(channel);
  if (!last) return;
  latest.delete(channel);
  const parts = departed.push(last.filter(({ type }) => type !== "gauge"));
  // Folded into one, so that any number of deaths takes the same memory. No event comes between these steps.
  departed.splice(0, parts, await combine(departed));
}

/** In the primary, includes this worker in the figures, and answers its scrapes. */
export function gatherMetrics(channel: Channel): void {
  channel.answer("startReporting", (families) => note(channel, families));
  channel.answer("scrape", scrape);
  channel.worker.once("exit", () => retire(channel));
}

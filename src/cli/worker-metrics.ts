/** Whichever worker is scraped asks the primary, which gathers the figures of all. */
import type { Worker } from "node:cluster";
import { combine, exposition, type MetricFamily, processFamilies } from "../telemetry/families.js";
import type { MetricsScope } from "../telemetry/telemetry.js";

/** A worker that is too busy to report within this is represented by its last report. */
const REPORT_WAIT_MS = 1000;

type Message =
  | { readonly kind: "scrape" | "collect"; readonly id: number }
  | { readonly kind: "report"; readonly id: number; readonly families: MetricFamily[] }
  | { readonly kind: "text"; readonly id: number; readonly text: string };

function tell(peer: Worker, message: Message): void {
  // A peer that has died is dealt with where its exit is seen.
  peer.send(message, () => {});
}

/** A worker's side. */
export function throughPrimary(self: Worker): MetricsScope {
  return (report) => {
    const scrapes = new Map<number, (text: string) => void>();
    let lastId = 0;
    self.on("message", (message: Message) => {
      const { id } = message;
      if (message.kind === "collect") tell(self, { kind: "report", id, families: report() });
      else if (message.kind === "text") {
        scrapes.get(id)?.(message.text);
        scrapes.delete(id);
      }
    });
    // The first report tells the primary that this worker can be asked.
    tell(self, { kind: "report", id: 0, families: report() });
    return () =>
      new Promise((resolve) => {
        scrapes.set(++lastId, resolve);
        tell(self, { kind: "scrape", id: lastId });
      });
  };
}

/** The primary's side. It keeps the counts that a dead worker last reported, so that no counter goes back. */
export class WorkerMetrics {
  private readonly latest = new Map<Worker, MetricFamily[]>();
  private readonly rounds = new Map<number, (answered: Worker) => void>();
  private readonly departed: MetricFamily[][] = [];
  private lastId = 0;

  include(worker: Worker): void {
    worker.on("message", async (message: Message) => {
      if (worker.isDead()) return;
      if (message.kind === "report") {
        this.latest.set(worker, message.families);
        this.rounds.get(message.id)?.(worker);
      } else if (message.kind === "scrape") {
        await this.collect();
        const text = await exposition([...this.latest.values(), ...this.departed, processFamilies()]);
        tell(worker, { kind: "text", id: message.id, text });
      }
    });
    worker.once("exit", () => this.retire(worker));
  }

  private collect(): Promise<void> {
    const id = ++this.lastId;
    const awaited = new Set(this.latest.keys());
    return new Promise((resolve) => {
      const finish = (): void => {
        clearTimeout(timer);
        this.rounds.delete(id);
        resolve();
      };
      const timer = setTimeout(finish, REPORT_WAIT_MS);
      this.rounds.set(id, (answered) => awaited.delete(answered) && awaited.size === 0 && finish());
      for (const worker of awaited) tell(worker, { kind: "collect", id });
    });
  }

  private async retire(worker: Worker): Promise<void> {
    const last = this.latest.get(worker);
    if (!last) return;
    this.latest.delete(worker);
    const parts = this.departed.push(last.filter(({ type }) => type !== "gauge"));
    for (const markAnswered of this.rounds.values()) markAnswered(worker);
    // Folded into one, so that any number of deaths takes the same memory. No event comes between these steps.
    const folded = await combine(this.departed);
    this.departed.splice(0, parts, folded);
  }
}

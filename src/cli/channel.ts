import type { Worker } from "node:cluster";
import type { Endpoint } from "../learning/traffic.js";
import type { MetricFamily } from "../telemetry/families.js";
import type { Eventually } from "../util/pausable.js";

/** What a worker and its primary can ask of each other. Arguments and answers travel as JSON. */
interface Calls {
  /** The worker listens. */
  ready: [undefined, unknown];
  saveConfig: [saved: string, unknown];
  lastGoodConfig: [undefined, saved: string | undefined];
  /** The worker has a cache, and wants to hear of evictions. */
  startCaching: [undefined, unknown];
  /** Without a path, everything is evicted. */
  evict: [path: string | undefined, unknown];
  /** The worker's first figures, after which it can be asked for a `report`. */
  startReporting: [MetricFamily[], unknown];
  report: [undefined, MetricFamily[]];
  scrape: [undefined, text: string];
  learn: [Endpoint, unknown];
}

type Handler<Name extends keyof Calls> = (argument: Calls[Name][0]) => Eventually<Calls[Name][1]>;

/** A message with `call` is a request, and one with `answers` is the reply to the request of that `id`. */
interface Message {
  readonly call?: keyof Calls;
  readonly id?: number;
  readonly answers?: number;
  readonly value?: unknown;
}

/** One end of the IPC channel between the primary and a worker. */
export class Channel {
  private readonly handlers = new Map<string, (argument: never) => unknown>();
  private readonly waiting = new Map<number | undefined, (answer: never) => void>();
  private lastId = 0;

  constructor(readonly worker: Worker) {
    worker.on("message", async ({ call, id, answers, value }: Message) => {
      if (!call) return this.settle(answers, value);
      const answer = await this.handlers.get(call)?.(value as never);
      // A peer that has died is dealt with where its exit is seen.
      worker.send({ answers: id, value: answer } satisfies Message, () => {});
    });
    worker.once("disconnect", () => {
      for (const id of this.waiting.keys()) this.settle(id);
    });
  }

  answer<Name extends keyof Calls>(call: Name, handler: Handler<Name>): void {
    this.handlers.set(call, handler);
  }

  /** Resolves to undefined if the other end has gone. */
  ask<Name extends keyof Calls>(call: Name, value?: Calls[Name][0]): Promise<Calls[Name][1] | undefined> {
    return new Promise((resolve) => {
      const id = ++this.lastId;
      this.waiting.set(id, resolve);
      this.worker.send({ call, id, value } satisfies Message, (error) => error && this.settle(id));
    });
  }

  private settle(id: number | undefined, answer?: unknown): void {
    this.waiting.get(id)?.(answer as never);
    this.waiting.delete(id);
  }
}

import { Agent } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { send } from "./client.js";
import { KINDS, picker, randomJob } from "./jobs.js";
import { call, RpcClients } from "./rpc-clients.js";

const CLIENTS = 16;
const PAUSE_MS = 20;
const CALM_ANSWERS = 50;
const RECOVERY_MS = 20_000;

/** Clients that each send one job after another. */
export class Traffic {
  outcomes = [];
  /** While set, half of the jobs are broken off by one side. */
  isBreaking = false;
  #sent = 0;
  #rightInARow = 0;
  #isRunning = false;
  #clients = [];

  constructor(url, seed) {
    this.url = url;
    this.pick = picker(seed);
  }

  start() {
    this.#isRunning = true;
    this.#clients = Array.from({ length: CLIENTS }, (_, index) => this.#run(index));
  }

  async stop() {
    this.#isRunning = false;
    await Promise.all(this.#clients);
  }

  /** Resolves once a run of right answers shows that the fault is over. */
  async calm() {
    this.#rightInARow = 0;
    for (
      const deadline = performance.now() + RECOVERY_MS;
      this.#rightInARow < CALM_ANSWERS;
      await sleep(20)
    ) {
      if (performance.now() > deadline) throw new Error(`Traffic did not recover within ${RECOVERY_MS} ms`);
    }
  }

  async #run(index) {
    // Some connect anew each time, so that a new worker gets its share.
    const agent = new Agent({ keepAlive: index % 4 !== 0 });
    const rpcClients = new RpcClients(this.url, agent);
    while (this.#isRunning) {
      const job = randomJob(`job-${++this.#sent}`, this.pick, this.isBreaking);
      const outcome = await (KINDS[job.kind].isRpc ? call(rpcClients, job) : send(this.url, job, agent));
      this.outcomes.push(outcome);
      this.#rightInARow = outcome.end === "right" ? this.#rightInARow + 1 : 0;
      await sleep(outcome.end === "right" ? PAUSE_MS : 5 * PAUSE_MS);
    }
    rpcClients.close();
    agent.destroy();
  }
}

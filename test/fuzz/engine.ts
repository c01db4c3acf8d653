import { createContext, Script } from "node:vm";
import { Random } from "./random.js";
import type { Target } from "./target.js";

const HANG_MS = 20_000;
const sandbox = createContext({});
const call = new Script("action()");

/** Only a script's timeout can interrupt a loop that never yields. It starts a thread, so cases share one. */
function interruptible(action) {
  sandbox.action = action;
  return call.runInContext(sandbox, { timeout: HANG_MS });
}

/** The numbered cases of one target under one seed. */
export class Campaign {
  cases = 0;
  accepted = 0;
  private input: Buffer = Buffer.alloc(0);

  constructor(
    readonly target: Target,
    private readonly seed: string,
    private readonly settings: { firstCase?: number; maxCpuMs?: number } = {},
  ) {}

  /** Runs at least one case. A fault is thrown with its input and the command that replays it. */
  async runWhile(goesOn: () => boolean): Promise<void> {
    try {
      do {
        await interruptible(() => {
          let pending = this.runNext();
          while (!pending && goesOn()) pending = this.runNext();
          return pending;
        });
      } while (goesOn());
    } catch (cause) {
      throw new Error(this.report(cause), { cause });
    }
  }

  private get index(): number {
    return (this.settings.firstCase ?? 0) + this.cases - 1;
  }

  private runNext(): Promise<void> | undefined {
    this.cases++;
    this.input = Buffer.alloc(0);
    const random = new Random(`${this.target.name} ${this.seed} ${this.index}`);
    this.input = this.target.generate(random);
    const before = process.cpuUsage();
    const finish = (accepted: boolean): undefined => {
      const cpuMs = process.cpuUsage(before).user / 1000;
      if (cpuMs > (this.settings.maxCpuMs ?? Infinity)) throw new Error(`It took ${cpuMs} ms of CPU`);
      if (accepted) this.accepted++;
    };
    const result = this.target.check(this.input, random);
    return typeof result === "boolean" ? finish(result) : result.then(finish);
  }

  private report(cause): string {
    const shown = this.input.subarray(0, 400);
    return [
      `Replay: npm run fuzz -- --target ${this.target.name} --seed ${this.seed} --case ${this.index}`,
      `Input, ${this.input.length} bytes: ${JSON.stringify(shown.toString())}`,
      `In hex: ${shown.toString("hex")}`,
      String(cause?.stack ?? cause).slice(0, 1500),
    ].join("\n");
  }
}

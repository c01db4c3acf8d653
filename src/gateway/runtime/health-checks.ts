/** Active health checks of the upstreams that have `health`. */
import { setTimeout as sleep } from "node:timers/promises";
import type { Logger } from "pino";
import { DEFAULT_HEALTH_CHECKS, type HealthChecksConfig } from "../../config/upstream.js";
import { messageOf } from "../../errors/index.js";
import type { Member } from "../../upstreams/balancer.js";
import type { RouteSources } from "./route-table.js";

interface CheckedClient {
  readonly name: string;
  readonly balancer: { list(): readonly Member<unknown>[] };
  checkHealth(link: unknown, target: string, timeoutMs: number): Promise<string | undefined>;
}

export class HealthChecks {
  /** The upstreams with no healthy address. A reload leaves a name as it is until its new client has been checked. */
  readonly failing = new Set<string>();
  private readonly running = new Map<CheckedClient, AbortController>();
  /** How many checks in a row have contradicted `isDown`. */
  private readonly streaks = new WeakMap<Member<unknown>, number>();
  private state: "new" | "started" | "stopped" = "new";

  constructor(private readonly log: Logger) {}

  /** Resolves once each upstream has been checked. Until then it counts as failing. */
  async start(sources: RouteSources): Promise<void> {
    if (this.state !== "new") return;
    this.state = "started";
    const checked = this.follow(sources);
    for (const { name } of this.running.keys()) this.failing.add(name);
    await checked;
  }

  /** Checks the upstreams of these sources from now on. */
  async follow({ located: { config }, clients }: RouteSources): Promise<void> {
    if (this.state !== "started" || config.mock) return;
    const isChecked = (name: string): boolean => config.upstreams[name]?.health !== undefined;
    const wanted = [...clients.values()].filter(({ name }) => isChecked(name)) as CheckedClient[];
    for (const [client, checks] of this.running)
      if (!wanted.includes(client) && this.running.delete(client)) checks.abort();
    for (const name of this.failing) if (!isChecked(name)) this.failing.delete(name);
    const fresh = wanted.filter((client) => !this.running.has(client));
    await Promise.all(
      fresh.map((client) => {
        const { health = "", healthChecks = DEFAULT_HEALTH_CHECKS } = config.upstreams[client.name];
        return new Promise<void>((onRound) => this.run(client, health, healthChecks, onRound));
      }),
    );
  }

  stop(): void {
    this.state = "stopped";
    for (const checks of this.running.values()) checks.abort();
  }

  private async run(
    client: CheckedClient,
    target: string,
    settings: HealthChecksConfig,
    onRound: () => void,
  ): Promise<void> {
    const checks = new AbortController();
    const { signal } = checks;
    this.running.set(client, checks);
    while (!signal.aborted) {
      const members = client.balancer.list();
      await Promise.all(
        members.map(async (member) => {
          const fault = await client.checkHealth(member.link, target, settings.timeoutMs).catch(messageOf);
          if (!signal.aborted) this.note(client.name, member, fault, settings);
        }),
      );
      if (signal.aborted) break;
      if (members.every(({ isDown }) => isDown)) this.failing.add(client.name);
      else this.failing.delete(client.name);
      onRound();
      await sleep(settings.intervalMs, undefined, { signal, ref: false }).catch(() => {});
    }
    onRound();
  }

  private note(
    upstream: string,
    member: Member<unknown>,
    fault: string | undefined,
    { failures, passes }: HealthChecksConfig,
  ): void {
    const hasFailed = fault !== undefined;
    if (hasFailed) member.onFailure();
    // An address's first check decides alone.
    const earlier = this.streaks.get(member) ?? Number.POSITIVE_INFINITY;
    const streak = hasFailed === member.isDown ? 0 : earlier + 1;
    const turns = streak >= (hasFailed ? failures : passes);
    this.streaks.set(member, turns ? 0 : streak);
    if (!turns) return;
    member.isDown = hasFailed;
    const facts = { upstream, address: member.label };
    if (hasFailed) this.log.warn(facts, `health check failed: ${fault}`);
    else this.log.info(facts, "health check passed");
  }
}

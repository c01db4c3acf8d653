import type { LookupFunction } from "node:net";
import { PolywireError } from "../errors/index.js";
import type { Address } from "./address.js";
import { unreachable } from "./failures.js";
import { hostNameOf, lookupPinnedTo, resolveName } from "./resolver.js";

/** How old a name's addresses may get while it is in use, and how old they must be for a failure to renew them. */
export const RESOLVE_AFTER = { everyMs: 30_000, failureMs: 1000 };
const FIRST_EJECTION_MS = 500;
const LONGEST_EJECTION_MS = 10_000;
/** One slow or broken call may be the request's doing. */
const FAILURES_TO_EJECT = 3;

/** One address of a service, and what recent calls say about it. */
export class Member<Link> {
  /** Whether it has failed its health checks. */
  isDown = false;
  private failures = 0;
  private ejectionMs = 0;
  private ejectedUntil = 0;

  constructor(
    readonly link: Link,
    readonly onFailure: () => void,
    /** Its address, for the log. */
    readonly label = "",
  ) {}

  answered(): void {
    this.failures = 0;
    this.ejectionMs = 0;
  }

  /** A call was sent to it and got no answer. */
  failed(): void {
    this.onFailure();
    if (++this.failures >= FAILURES_TO_EJECT) this.eject();
  }

  eject(): void {
    this.onFailure();
    this.sitOut();
  }

  private sitOut(): void {
    this.ejectionMs ||= FIRST_EJECTION_MS;
    this.ejectedUntil = performance.now() + this.ejectionMs;
  }

  /** Whether it takes the next call. When its ejection runs out, it gets one call as a trial. */
  takeTurn(): boolean {
    if (this.isDown) return false;
    if (this.ejectionMs === 0) return true;
    if (performance.now() < this.ejectedUntil) return false;
    this.ejectionMs = Math.min(this.ejectionMs * 2, LONGEST_EJECTION_MS);
    this.sitOut();
    return true;
  }
}

/** Chooses the address for each attempt of a call. `unreached` are those that the call could not connect to. */
export interface Picker<Link> {
  pick(): Member<Link>;
  pick(unreached: readonly Member<Link>[] | undefined): Member<Link> | undefined;
}

/** For a call that must go to this address, and whose outcome says nothing about other calls. */
export function only<Link>(link: Link): Picker<Link> {
  const member = new Member(link, () => {});
  return { pick: (unreached?: unknown) => (unreached ? undefined : member) } as Picker<Link>;
}

/** The connections to one address. */
interface Connections {
  /** Closes them once their calls have ended. */
  drain(): Promise<void>;
  close(reason: Error): Promise<void>;
}

export interface Destination extends Address {
  readonly connectTimeoutMs: number;
  /** Leads to one of the addresses of the host's name. */
  readonly lookup?: LookupFunction;
}

/** One URL of a service. */
interface Host<Link> {
  readonly address: Address;
  readonly name?: string;
  /** By IP address. Until the name has had several, the one key is empty and each connection resolves the name itself. */
  members: Map<string, Member<Link>>;
}

/** Hands out a service's addresses in turn. Ejected ones come last, so a call never fails untried. */
export class Balancer<Link extends Connections> {
  private readonly hosts: readonly Host<Link>[];
  private members: readonly Member<Link>[] = [];
  private readonly links = new Set<Link>();
  private turn = 0;
  private hasNames: boolean;
  private resolvedAt = Number.NEGATIVE_INFINITY;
  private isResolving = false;
  private hasFailed = false;

  /** `timeoutMs` is the time that a call is allowed. */
  constructor(
    addresses: readonly Address[],
    private readonly connect: (destination: Destination) => Link,
    private readonly timeoutMs = Number.POSITIVE_INFINITY,
  ) {
    this.hosts = addresses.map((address) => ({ address, name: hostNameOf(address), members: new Map() }));
    this.hasNames = this.hosts.some(({ name }) => name !== undefined);
    this.update(addresses.map(() => [""]));
  }

  async close(reason: Error): Promise<void> {
    this.hasNames = false;
    await Promise.all([...this.links].map((link) => link.close(reason)));
  }

  /** Every address, for health checks. These keep a name's addresses fresh while there are no calls. */
  list(): readonly Member<Link>[] {
    if (this.hasNames) void this.resolveIfStale();
    return this.members;
  }

  pick(): Member<Link>;
  pick(unreached: readonly Member<Link>[] | undefined): Member<Link> | undefined;
  pick(unreached?: readonly Member<Link>[]): Member<Link> | undefined {
    if (this.hasNames) void this.resolveIfStale();
    const { members } = this;
    let lastResort: Member<Link> | undefined;
    for (let step = 0; step < members.length; step++) {
      const member = members[this.turn];
      this.turn = (this.turn + 1) % members.length;
      if (unreached?.includes(member)) continue;
      if (member.takeTurn()) return member;
      if (!lastResort || (lastResort.isDown && !member.isDown)) lastResort = member;
    }
    if (lastResort) this.turn = (members.indexOf(lastResort) + 1) % members.length;
    return lastResort;
  }

  /** Tries each address until one connects, and ejects those that do not. `upstream` names the service in errors. */
  async reach<Connection>(
    upstream: string,
    signal: AbortSignal,
    connect: (link: Link) => Promise<Connection>,
  ): Promise<[Member<Link>, Connection]> {
    const unreached: Member<Link>[] = [];
    let cause: unknown;
    for (let member = this.pick(unreached); member; member = this.pick(unreached)) {
      try {
        return [member, await connect(member.link)];
      } catch (error) {
        if (error instanceof PolywireError) throw error;
        signal.throwIfAborted();
        cause = error;
        member.eject();
        unreached.push(member);
      }
    }
    throw unreachable(upstream, cause);
  }

  /** Runs in the background, so that no call waits for DNS. */
  private async resolveIfStale(): Promise<void> {
    const ageMs = performance.now() - this.resolvedAt;
    if (this.isResolving || ageMs < (this.hasFailed ? RESOLVE_AFTER.failureMs : RESOLVE_AFTER.everyMs))
      return;
    this.isResolving = true;
    this.hasFailed = false;
    const found = await Promise.all(
      this.hosts.map(({ name }) => (name === undefined ? [] : resolveName(name))),
    );
    this.isResolving = false;
    this.resolvedAt = performance.now();
    const keysOf = (ips: string[], at: number): string[] => {
      const known = [...this.hosts[at].members.keys()];
      return ips.length === 0 ? known : ips.length === 1 && known[0] === "" ? known : ips;
    };
    if (this.hasNames) this.update(found.map(keysOf));
  }

  private update(keys: readonly (readonly string[])[]): void {
    const timeoutMs = connectTimeoutMs(keys.flat().length, this.timeoutMs);
    const noteFailure = (): void => {
      this.hasFailed = true;
    };
    const create = (address: Address, ip: string): Member<Link> => {
      const lookup = ip === "" ? undefined : lookupPinnedTo(ip);
      const link = this.connect({ ...address, lookup, connectTimeoutMs: timeoutMs });
      this.links.add(link);
      return new Member(
        link,
        noteFailure,
        address.socketPath ?? (ip ? `${address.origin} (${ip})` : address.origin),
      );
    };
    for (const [at, host] of this.hosts.entries()) {
      const earlier = host.members;
      host.members = new Map(keys[at].map((ip) => [ip, earlier.get(ip) ?? create(host.address, ip)]));
      for (const [ip, { link }] of earlier)
        if (!host.members.has(ip)) void link.drain().then(() => this.links.delete(link));
    }
    this.members = this.hosts.flatMap((host) => [...host.members.values()]);
    this.turn %= this.members.length;
  }
}

/** A silent address must leave time for the others. */
function connectTimeoutMs(addresses: number, timeoutMs: number): number {
  return addresses === 1 ? 5000 : Math.ceil(Math.min(2000, timeoutMs / addresses));
}

const FIRST_EJECTION_MS = 500;
const LONGEST_EJECTION_MS = 10_000;
/** One slow or broken call may be the request's doing. */
const FAILURES_TO_EJECT = 3;

/** One address of a service, and what recent calls say about it. */
export class Member<Link> {
  private failures = 0;
  private ejectionMs = 0;
  private ejectedUntil = 0;

  constructor(readonly link: Link) {}

  answered(): void {
    this.failures = 0;
    this.ejectionMs = 0;
  }

  /** A call was sent to it and got no answer. */
  failed(): void {
    if (++this.failures >= FAILURES_TO_EJECT) this.eject();
  }

  eject(): void {
    this.ejectionMs ||= FIRST_EJECTION_MS;
    this.ejectedUntil = performance.now() + this.ejectionMs;
  }

  /** Whether it takes the next call. When its ejection runs out, it gets one call as a trial. */
  takeTurn(): boolean {
    if (this.ejectionMs === 0) return true;
    if (performance.now() < this.ejectedUntil) return false;
    this.ejectionMs = Math.min(this.ejectionMs * 2, LONGEST_EJECTION_MS);
    this.eject();
    return true;
  }
}

/** Hands out a service's addresses in turn. Ejected ones come last, so a call never fails untried. */
export class Balancer<Link> {
  private readonly members: readonly Member<Link>[];
  private turn = 0;

  constructor(readonly links: readonly Link[]) {
    this.members = links.map((link) => new Member(link));
  }

  /** `unreached` are those that this call could not connect to. */
  pick(): Member<Link>;
  pick(unreached: readonly Member<Link>[] | undefined): Member<Link> | undefined;
  pick(unreached?: readonly Member<Link>[]): Member<Link> | undefined {
    const { members } = this;
    let lastResort: Member<Link> | undefined;
    for (let step = 0; step < members.length; step++) {
      const member = members[this.turn];
      this.turn = (this.turn + 1) % members.length;
      if (unreached?.includes(member)) continue;
      if (member.takeTurn()) return member;
      lastResort ??= member;
    }
    if (lastResort) this.turn = (members.indexOf(lastResort) + 1) % members.length;
    return lastResort;
  }
}

/** A silent address must leave time for the others. */
export function connectTimeoutMs(addresses: number, timeoutMs = Number.POSITIVE_INFINITY): number {
  return addresses === 1 ? 5000 : Math.ceil(Math.min(2000, timeoutMs / addresses));
}

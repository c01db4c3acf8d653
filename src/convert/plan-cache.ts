import type { Format } from "../formats/table.js";
import type { Conversion } from "./lanes/lane.js";
import { planConversion } from "./plan.js";
import type { ConversionSpec, Terms } from "./terms.js";

export function byPair<Plan>(
  terms: Terms,
  plan: (spec: ConversionSpec) => Plan,
): (from: Format, to: Format) => Plan {
  const plans = new Map<Format, Map<Format, Plan>>();
  return (from, to) => {
    const known = plans.get(from)?.get(to);
    if (known) return known;
    const planned = plan({ ...terms, from, to });
    plans.set(from, (plans.get(from) ?? new Map()).set(to, planned));
    return planned;
  };
}

/** The conversions under one set of terms, each planned when it is first needed. */
export class PlanCache {
  readonly get: (from: Format, to: Format) => Promise<Conversion>;

  constructor(readonly terms: Terms) {
    this.get = byPair(terms, planConversion);
  }
}

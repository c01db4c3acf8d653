import type { Format } from "../formats/table.js";
import type { Conversion } from "./lanes/lane.js";
import { planConversion } from "./plan.js";
import type { ConversionSettings, ConversionSpec } from "./settings.js";

export function memoizeByFormats<Plan>(
  settings: ConversionSettings,
  plan: (spec: ConversionSpec) => Plan,
): (from: Format, to: Format) => Plan {
  const plans = new Map<Format, Map<Format, Plan>>();
  return (from, to) => {
    const known = plans.get(from)?.get(to);
    if (known) return known;
    const planned = plan({ ...settings, from, to });
    plans.set(from, (plans.get(from) ?? new Map()).set(to, planned));
    return planned;
  };
}

/** The conversions under one set of terms, each planned when it is first needed. */
export class PlanCache {
  readonly get: (from: Format, to: Format) => Promise<Conversion>;

  constructor(readonly settings: ConversionSettings) {
    this.get = memoizeByFormats(settings, planConversion);
  }
}

import type { Format } from "../formats/table.js";
import { type Conversion, planConversion, type Terms } from "./plan.js";

/** The conversions under one set of terms, each planned when it is first needed. */
export class PlanCache {
  private readonly plans = new Map<Format, Map<Format, Promise<Conversion>>>();

  constructor(readonly terms: Terms) {}

  get(from: Format, to: Format): Promise<Conversion> {
    const known = this.plans.get(from)?.get(to);
    if (known) return known;
    const plan = planConversion({ ...this.terms, from, to });
    this.plans.set(from, (this.plans.get(from) ?? new Map()).set(to, plan));
    return plan;
  }
}

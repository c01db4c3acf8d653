import { once } from "../../util/memoize.js";
import { namedBranch } from "../../value/named-branch.js";
import type { Value } from "../../value/value.js";
import { type AvroType, nameOf, soleBranch, type UnionType } from "./types.js";
import { branchNamedBy, hasSeveralNamed, isNamed, mayNeedName } from "./unions.js";
import { AvroWriter } from "./writer.js";

/** Names the branch of a union's value where the bare value would be written back as another. */
export class BranchNamer {
  /** One for each spelling in which the value may come back. */
  private readonly writers = once(() =>
    this.keepsBranches
      ? [new AvroWriter({ spelling: "text", branchNames: "preferred" })]
      : [
          new AvroWriter({ spelling: "native", branchNames: "accepted" }),
          new AvroWriter({ spelling: "text", branchNames: "accepted", asText: true }),
        ],
  );

  /** Without `keepsBranches`, only records, enums and fixed types are told from each other. */
  constructor(private readonly keepsBranches: boolean) {}

  name(union: UnionType, own: AvroType, value: Value): Value {
    return this.needsName(union, own, value) ? namedBranch(nameOf(own), value) : value;
  }

  private needsName(union: UnionType, own: AvroType, value: Value): boolean {
    const { keepsBranches } = this;
    if (!keepsBranches && !hasSeveralNamed(union)) return false;
    if (branchNamedBy(union, value)?.isExact) return true;
    if (keepsBranches ? soleBranch(union) : !mayNeedName(union, own)) return false;
    const ownIndex = union.branches.indexOf(own);
    return this.writers().some((writer) => {
      const costs = writer.costsOf(union, value);
      const rivals = union.branches.filter(
        (branch, index) =>
          index !== ownIndex &&
          Number.isFinite(costs[index]) &&
          costs[index] <= costs[ownIndex] &&
          (keepsBranches || isNamed(branch)),
      );
      // Two named types that fit would make the writer refuse the value.
      return rivals.length > (keepsBranches || isNamed(own) ? 0 : 1);
    });
  }
}

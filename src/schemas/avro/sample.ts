import { toBase64 } from "../../bytes/buffers.js";
import type { AvroType, LeafType } from "../../formats/avro/types.js";
import { nameOf } from "../../formats/avro/types.js";
import { mayNeedName } from "../../formats/avro/unions.js";
import { namedBranch } from "../../value/named-branch.js";
import type { Value } from "../../value/value.js";
import type { Draft, SamplePath } from "../sampling/draft.js";
import { anyNumber, sampleCount, sampleText } from "../sampling/leaves.js";
import { textsInFormat } from "../sampling/words.js";

function leaf(type: LeafType, draft: Draft, at: SamplePath): Value {
  const { logical } = type;
  if (logical?.name === "decimal") return draft.choose(at, ["19.99", "7", "0"]) as string;
  if (logical?.shape.kind === "record") return new Map(logical.shape.fields.map(({ name }) => [name, 1]));
  if (logical) return textsInFormat(logical.name)[0];
  switch (type.kind) {
    case "null":
      return null;
    case "boolean":
      return true;
    case "string":
      return sampleText(draft, at);
    case "enum":
      return draft.copy(draft.choose(at, type.symbols, at.index) ?? null);
    case "bytes":
    case "fixed": {
      const size = type.kind === "fixed" ? type.size : 8;
      draft.spend(size / 4);
      return toBase64(Buffer.alloc(size, "polywire"));
    }
    default:
      return anyNumber(draft, at, type.kind === "int" || type.kind === "long");
  }
}

/** `open` holds the records that the value is inside of. */
export function sampleAvro(
  type: AvroType,
  draft: Draft,
  at: SamplePath,
  open: readonly AvroType[] = [],
): Value {
  const recurs = (inner: AvroType): boolean => open.includes("member" in inner ? inner.member : inner);
  switch (type.kind) {
    case "record":
      return new Map(
        type.fields.map(({ name, type: inner }) => [
          name,
          sampleAvro(inner, draft, draft.enter(at, name), [...open, type]),
        ]),
      );
    case "array":
    case "map": {
      const isRepeat = new Set(open).size < open.length || recurs(type);
      const items = Array.from({ length: sampleCount(draft, at, !isRepeat) }, (_, index): [string, Value] => {
        const key = `key${index + 1}`;
        const inner = { ...draft.enter(at, type.kind === "map" ? key : index), name: at.name, index };
        return [key, sampleAvro(type.member, draft, inner, open)];
      });
      return type.kind === "map" ? new Map(items) : items.map(([, item]) => item);
    }
    case "union": {
      draft.spend(type.branches.length);
      const rank = (branch: AvroType): number => {
        if (branch.kind === "null") return draft.wants(at) ? 1 : -1;
        return recurs(branch) ? 2 : 0;
      };
      const branch = draft.chooseBranch(
        at,
        type.branches.toSorted((a, b) => rank(a) - rank(b)),
      );
      const value = branch ? sampleAvro(branch, draft, at, open) : null;
      return branch && mayNeedName(type, branch) ? namedBranch(nameOf(branch), value) : value;
    }
    default:
      return leaf(type, draft, at);
  }
}

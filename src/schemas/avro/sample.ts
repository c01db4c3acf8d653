import { toBase64 } from "../../bytes/base64.js";
import type { AvroType, LeafType } from "../../formats/avro/types.js";
import type { Value } from "../../value/value.js";
import type { Draft, Spot } from "../sampling/draft.js";
import { anyNumber, sampleCount, sampleText } from "../sampling/leaves.js";
import { textsInFormat } from "../sampling/words.js";

function leaf(type: LeafType, draft: Draft, spot: Spot): Value {
  const { logical } = type;
  if (logical?.name === "decimal") return draft.choose(spot, ["19.99", "7", "0"]) as string;
  if (logical?.shape.kind === "record") return new Map(logical.shape.fields.map(({ name }) => [name, 1]));
  if (logical) return textsInFormat(logical.name)[0];
  switch (type.kind) {
    case "null":
      return null;
    case "boolean":
      return true;
    case "string":
      return sampleText(draft, spot);
    case "enum":
      return draft.copy(draft.choose(spot, type.symbols, spot.index) ?? null);
    case "bytes":
    case "fixed": {
      const size = type.kind === "fixed" ? type.size : 8;
      draft.spend(size / 4);
      return toBase64(Buffer.alloc(size, "polywire"));
    }
    default:
      return anyNumber(draft, spot, type.kind === "int" || type.kind === "long");
  }
}

/** `open` holds the records that the value is inside of. */
export function sampleAvro(type: AvroType, draft: Draft, spot: Spot, open: readonly AvroType[] = []): Value {
  const recurs = (inner: AvroType): boolean => open.includes("member" in inner ? inner.member : inner);
  switch (type.kind) {
    case "record":
      return new Map(
        type.fields.map(({ name, type: inner }) => [
          name,
          sampleAvro(inner, draft, draft.enter(spot, name), [...open, type]),
        ]),
      );
    case "array":
    case "map": {
      const isRepeat = new Set(open).size < open.length || recurs(type);
      const items = Array.from(
        { length: sampleCount(draft, spot, !isRepeat) },
        (_, index): [string, Value] => {
          const key = `key${index + 1}`;
          const inner = { ...draft.enter(spot, type.kind === "map" ? key : index), name: spot.name, index };
          return [key, sampleAvro(type.member, draft, inner, open)];
        },
      );
      return type.kind === "map" ? new Map(items) : items.map(([, item]) => item);
    }
    case "union": {
      draft.spend(type.branches.length);
      const rank = (branch: AvroType): number => {
        if (branch.kind === "null") return draft.wants(spot) ? 1 : -1;
        return recurs(branch) ? 2 : 0;
      };
      const branch = draft.chooseBranch(
        spot,
        type.branches.toSorted((a, b) => rank(a) - rank(b)),
      );
      return branch ? sampleAvro(branch, draft, spot, open) : null;
    }
    default:
      return leaf(type, draft, spot);
  }
}

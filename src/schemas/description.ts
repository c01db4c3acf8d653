/** JSON Schema 2020-12 in the making: a `$ref` holds a `NamedSchema`, which gets its name at the end. */
import type { Options } from "../formats/options.js";

export type Node = Readonly<Record<string, unknown>>;

/** A named schema. Its body is built on first use, so it can lead back to itself. */
export class NamedSchema {
  private built?: Node;

  constructor(
    readonly name: string,
    private readonly build: () => Node,
    /** Tells it from a different schema with the same name. */
    readonly suffix = "",
  ) {}

  get body(): Node {
    this.built ??= this.build();
    return this.built;
  }
}

/** How one direction of a route spells and checks its bodies. */
export interface View {
  readonly isRequest: boolean;
  readonly options: Options;
  readonly validate: boolean;
  /** The service speaks JSON, so a client gets values in the service's own spelling. */
  readonly isVerbatim?: boolean;
  readonly emitNulls?: boolean;
  /** False where protobuf's `field_behavior = REQUIRED` is not applied. */
  readonly fieldBehavior?: boolean;
  /** The description is for the sampler, so it may have `SampleHints`, and need not allow every valid value. */
  readonly isSample?: boolean;
}

export const suffixOf = ({ isRequest }: View): string => (isRequest ? "Input" : "");

export const isClosed = ({ isRequest, options }: View): boolean =>
  isRequest && options.unknownFields === "reject";

export const BASE64: Node = { type: "string", contentEncoding: "base64" };

/** Both sets of keywords: side by side, but for those that they share. */
export function both(first: Node, second: Node): Node {
  const merged: Record<string, unknown> = { ...first };
  const clashes: Node[] = [];
  for (const [keyword, value] of Object.entries(second)) {
    if (value === undefined || merged[keyword] === value) continue;
    if (merged[keyword] === undefined) merged[keyword] = value;
    else clashes.push({ [keyword]: value });
  }
  return clashes.length > 0
    ? { ...merged, allOf: [...((merged.allOf ?? []) as Node[]), ...clashes] }
    : merged;
}

export const all = (nodes: readonly Node[]): Node => nodes.reduce(both, {});

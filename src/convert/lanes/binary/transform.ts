/** What `keys`, `omit` and a layout do at each place in a body, worked out as bodies reach it. */
import { IssueError } from "../../../errors/index.js";
import { isWrapperName } from "../../../formats/json/typed.js";
import type { Limits } from "../../../value/limits.js";
import { itemShape, type Shape, shapeUnder } from "../../../value/shape.js";
import {
  type Branch,
  branchesFor,
  branchesReadFrom,
  type JsonType,
  type Layout,
} from "../../layout/layout.js";
import { below, endsHere, namesAny, type Pointer } from "../../omit.js";
import { type Renaming, renamedKey } from "../../rename-keys.js";
import { fallBack } from "../lane.js";
import type { Scratch } from "../scratch.js";
import { NO_TOKEN, Token } from "../token.js";

/** Keys come from clients. Past this many, or this many bytes, a new one is worked out each time that it comes. */
const MOST_KEYS = 4096;
const MOST_KEY_BYTES = 128 * 1024;
const LONGEST_KEY = 1024;
const NO_POSITION = 2 ** 31;

export interface TransformSettings {
  readonly readsJson: boolean;
  /** How keys are renamed before the schema sees them, or after it has. At most one is set. */
  readonly before?: Renaming;
  readonly after?: Renaming;
  /** A key as the output spells it. */
  spell(key: string | number): Uint8Array;
}

/** One key of a map, or one item of a list. */
export class Member {
  sent = NO_TOKEN;
  /** The key as the output spells it. */
  written = NO_TOKEN;
  /** The key as JSON for the schema, unless that is as it was sent. */
  judged: Token | undefined = undefined;
  position = NO_POSITION;
  isNullable = false;
  /** The last two keys that followed it. One of them most likely will again. */
  next: Member | undefined = undefined;
  otherNext: Member | undefined = undefined;

  constructor(
    /** The key as the schema knows it. */
    readonly name: string,
    readonly isOmitted: boolean,
    readonly transform: TransformNode | undefined,
  ) {}
}

/** What all the places of one conversion share. */
export class TransformContext {
  keyCount = 0;
  keyBytes = 0;
  private readonly known = new Map<Shape, Map<Layout | undefined, TransformNode>>();

  constructor(readonly settings: TransformSettings) {}

  get isFull(): boolean {
    return this.keyCount >= MOST_KEYS || this.keyBytes > MOST_KEY_BYTES;
  }

  /** Undefined where nothing changes. */
  at(shape: Shape, layout: Layout | undefined, pointers: readonly Pointer[]): TransformNode | undefined {
    if (pointers.length > 0) return new TransformNode(this, shape, layout, pointers);
    if (!layout && !this.settings.before && !this.settings.after) return undefined;
    const byLayout = this.known.get(shape) ?? new Map<Layout | undefined, TransformNode>();
    const transform = byLayout.get(layout) ?? new TransformNode(this, shape, layout, pointers);
    this.known.set(shape, byLayout.set(layout, transform));
    return transform;
  }
}

export class TransformNode {
  // Copies of the layout's, since layouts come in many classes and V8 reads those slowly.
  readonly text: Layout["text"];
  readonly number: Layout["number"];
  readonly struct: Layout["struct"];
  readonly hasIntegerKeys: boolean;
  /** False where `narrow` must come first. */
  readonly isDecided: boolean;
  /** Whether one key may be treated differently from another. If not, `anyMember` serves them all. */
  readonly dependsOnKey: boolean;
  readonly renames: boolean;
  private readonly dependsOnIndex: boolean;
  private readonly byHash = new Map<number, Member>();
  private readonly byPosition = new Map<number, Member>();
  private readonly byType = new Map<JsonType, TransformNode | undefined>();
  private readonly items: Member[] = [];
  private shared: Member | undefined;
  private latest: Member | undefined;

  constructor(
    private readonly all: TransformContext,
    private readonly shape: Shape,
    private readonly layout: Layout | undefined,
    private readonly pointers: readonly Pointer[],
  ) {
    const hasStyle = (all.settings.before ?? all.settings.after) !== undefined;
    this.text = layout?.text;
    this.number = layout?.number;
    this.struct = layout?.struct;
    this.hasIntegerKeys = layout?.hasIntegerKeys === true;
    this.isDecided = !layout?.branches && !layout?.conflict && !layout?.mark;
    this.renames = hasStyle && shape.kind !== "map";
    this.dependsOnKey =
      Boolean(layout?.keys?.length || layout?.hasKeyPatterns || layout?.struct) ||
      (hasStyle && shape.kind === "record") ||
      namesAny(pointers, "key") ||
      pointers.some((pointer) => pointer.length === 1);
    this.dependsOnIndex = namesAny(pointers, "index");
  }

  /** The branch of a union that a value's type decides. Where its content must decide, it falls back. */
  narrow(type: JsonType): TransformNode | undefined {
    if (this.byType.has(type)) return this.byType.get(type);
    let { layout } = this;
    while (layout?.branches) {
      const { branches } = layout;
      // The general path reads such a union back, to see that its branch can still be told.
      if ((type === "object" || type === "array") && branchesReadFrom(branches, "array").length > 1)
        fallBack();
      const left: Branch[] = this.all.settings.readsJson
        ? branchesFor(branches, type)
        : branchesReadFrom(branches, type);
      layout = left.length > 1 ? fallBack() : left[0]?.layout();
    }
    const narrowed =
      layout?.conflict || layout?.mark ? fallBack() : this.all.at(this.shape, layout, this.pointers);
    this.byType.set(type, narrowed);
    return narrowed;
  }

  get anyMember(): Member {
    this.shared ??= this.memberNamed("", "");
    return this.shared;
  }

  item(index: number): Member {
    const slot = this.dependsOnIndex ? index : Math.min(index, this.layout?.tupleLength ?? 0);
    const known = this.items[slot];
    if (known) return known;
    const pointers = below(this.pointers, String(slot));
    const isOmitted = endsHere(pointers);
    const shape = itemShape(this.shape);
    const item = new Member(
      "",
      isOmitted,
      this.all.at(shape, this.layout?.item?.(slot), isOmitted ? [] : pointers),
    );
    if (slot < LONGEST_KEY) this.items[slot] = item;
    return item;
  }

  /** The member whose key begins at `at`, if it has followed the latest one before. Its key then need not be read. */
  expected(input: Scratch, at: number): Member | undefined {
    const { latest } = this;
    if (!latest) return undefined;
    const { next, otherNext } = latest;
    const member = next?.sent.isAt(input, at)
      ? next
      : otherNext?.sent.isAt(input, at)
        ? otherNext
        : undefined;
    if (member) this.latest = member;
    return member;
  }

  /**
   * The member for the key that was sent from `start` to `end`. `output` ends with that key from `textStart`: as bare
   * text from JSON, and as a JSON string otherwise.
   */
  member(input: Scratch, start: number, end: number, output: Scratch, textStart: number): Member {
    const { view } = input;
    let hash = end - start;
    let at = start;
    for (; at + 4 <= end; at += 4)
      hash = Math.imul(hash ^ (hash >>> 15) ^ view.getInt32(at, true), 0x2c1b3c6d);
    const tail = view.getInt32(at, true) & ((1 << ((end - at) << 3)) - 1);
    hash = Math.imul(hash ^ (hash >>> 15) ^ tail, 0x297a2d39) >> 2;
    const known = this.byHash.get(hash);
    // A key's spelling shows where it ends, so it is never the start of another.
    if (known?.sent.isAt(input, start)) return known;
    if (end - start > LONGEST_KEY) fallBack();
    const member = this.learn(output.bytes.toString("utf8", textStart, output.length));
    member.sent = new Token(input.bytes.subarray(start, end));
    if (!this.all.isFull) {
      this.all.keyBytes += end - start;
      this.all.keyCount++;
      this.byHash.set(hash, member);
    }
    return member;
  }

  /** Makes `expected` know that this member has followed the latest one. */
  expect(member: Member): void {
    const { latest } = this;
    this.latest = this.all.isFull ? undefined : member;
    if (!latest) return;
    latest.otherNext = latest.next;
    latest.next = this.latest;
  }

  /** The field of a struct, if there is one at this position. */
  field(position: number): Member | undefined {
    const known = this.byPosition.get(position);
    const field = known ? undefined : this.struct?.byPosition.get(position);
    if (!field) return known;
    const member = this.memberNamed(field.name, field.name);
    member.isNullable = field.isNullable;
    const { settings } = this.all;
    member.written = new Token(settings.spell(this.renamed(field.name, settings.after)));
    this.byPosition.set(position, member);
    return member;
  }

  private learn(text: string): Member {
    const { settings } = this.all;
    const key: string = settings.readsJson ? text : JSON.parse(text);
    const name = this.renamed(key, settings.before);
    const member = this.memberNamed(key, name);
    const struct = settings.readsJson ? this.struct : undefined;
    if (struct) {
      const field = struct.byName.get(name) ?? fallBack();
      member.position = field.position;
      member.isNullable = field.isNullable;
    }
    member.written = new Token(settings.spell(struct ? member.position : this.renamed(name, settings.after)));
    if (settings.readsJson && name !== key) member.judged = Token.of(JSON.stringify(name));
    return member;
  }

  private renamed(key: string, renaming: Renaming | undefined): string {
    try {
      return renaming ? String(renamedKey(key, this.shape, renaming)) : key;
    } catch (error) {
      if (error instanceof IssueError) fallBack();
      throw error;
    }
  }

  private memberNamed(key: string, name: string): Member {
    // `JSON.parse` and zod treat this key as no other.
    if (name === "__proto__" || (this.struct && isWrapperName(name))) fallBack();
    const pointers = below(this.pointers, name);
    const isOmitted = endsHere(pointers);
    const inner = this.all.at(
      shapeUnder(this.shape, key),
      this.layout?.member?.(name),
      isOmitted ? [] : pointers,
    );
    return new Member(name, isOmitted, inner);
  }
}

/** What one run of a converter is to do. */
export interface ConversionRun {
  readonly limits: Limits;
  readonly pretty: boolean;
  /** Fall back for a body that `JSON.parse` would not read exactly. */
  readonly needsExactParse: boolean;
  readonly skipsUnknown: boolean;
  /** The JSON is relaxed typed JSON. */
  readonly isRelaxed: boolean;
  readonly hasSchema: boolean;
  readonly hasDialect: boolean;
  readonly quotesBigInts: boolean;
  /** Fall back where the layout changes the type of a value. */
  readonly isCheck: boolean;
  /** The transforms for a body that is a list, and for any other. `omit` applies to each record of a list too. */
  readonly forList: TransformNode | undefined;
  readonly forOthers: TransformNode | undefined;
}

export const narrowed = (transform: TransformNode, type: JsonType): TransformNode | undefined =>
  transform.isDecided ? transform : transform.narrow(type);

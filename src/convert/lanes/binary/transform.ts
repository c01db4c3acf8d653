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
import { Scratch } from "../scratch.js";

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
  /** Appends a key as the output spells it. */
  writeKey(key: string | number, to: Scratch): void;
}

/** One key of a map, or one item of a list. Its spans are in `TransformContext.keys`. */
export class Member {
  /** The key as it is first written to the output, to know it by. */
  start = 0;
  end = 0;
  /** The key that replaces it in the output; empty if none does. */
  writtenStart = 0;
  writtenEnd = 0;
  /** The key as JSON for the schema; empty if it is as it was sent. */
  judgedStart = 0;
  judgedEnd = 0;
  position = NO_POSITION;
  isNullable = false;
  /** The key that followed it last time, and most likely will again. */
  next: Member | undefined = undefined;

  constructor(
    /** The key as the schema knows it. */
    readonly name: string,
    readonly isOmitted: boolean,
    readonly transform: TransformNode | undefined,
  ) {}
}

/** What all the places of one conversion share. */
export class TransformContext {
  readonly keys = new Scratch();
  keyCount = 0;
  private readonly known = new Map<Shape, Map<Layout | undefined, TransformNode>>();

  constructor(readonly settings: TransformSettings) {}

  get isFull(): boolean {
    return this.keyCount >= MOST_KEYS || this.keys.length > MOST_KEY_BYTES;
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

  /** The member for the key that ends `output`, from `start`: bare text from JSON, and a JSON string otherwise. */
  member(output: Scratch, start: number): Member {
    const { latest } = this;
    const expected = latest?.next;
    if (expected && this.isKeyOf(expected, output, start)) {
      this.latest = expected;
      return expected;
    }
    const member = this.find(output, start);
    this.latest = this.all.isFull ? undefined : member;
    if (latest) latest.next = this.latest;
    return member;
  }

  private find(output: Scratch, start: number): Member {
    const { view, length: end } = output;
    let hash = end - start;
    let at = start;
    for (; at + 4 <= end; at += 4)
      hash = Math.imul(hash ^ (hash >>> 15) ^ view.getInt32(at, true), 0x2c1b3c6d);
    const tail = view.getInt32(at, true) & ((1 << ((end - at) << 3)) - 1);
    hash = Math.imul(hash ^ (hash >>> 15) ^ tail, 0x297a2d39) >> 2;
    const known = this.byHash.get(hash);
    return known && this.isKeyOf(known, output, start) ? known : this.learn(output, start, hash);
  }

  /** The field of a struct, if there is one at this position. */
  field(position: number): Member | undefined {
    const known = this.byPosition.get(position);
    const field = known ? undefined : this.struct?.byPosition.get(position);
    if (!field) return known;
    const member = this.memberNamed(field.name, field.name);
    member.isNullable = field.isNullable;
    this.spell(member, this.renamed(field.name, this.all.settings.after));
    this.byPosition.set(position, member);
    return member;
  }

  private isKeyOf({ start, end }: Member, output: Scratch, from: number): boolean {
    if (end - start !== output.length - from) return false;
    const [known, given] = [this.all.keys.view, output.view];
    let at = start;
    for (; at + 4 <= end; at += 4) if (known.getInt32(at) !== given.getInt32(from + at - start)) return false;
    const difference = known.getInt32(at, true) ^ given.getInt32(from + at - start, true);
    return (difference & ((1 << ((end - at) << 3)) - 1)) === 0;
  }

  private learn(output: Scratch, start: number, hash: number): Member {
    const { keys, settings, isFull } = this.all;
    if (output.length - start > LONGEST_KEY) fallBack();
    const text = output.bytes.toString("utf8", start, output.length);
    const key: string = settings.readsJson ? text : JSON.parse(text);
    const name = this.renamed(key, settings.before);
    const member = this.memberNamed(key, name);
    member.start = keys.length;
    keys.append(output, start, output.length);
    member.end = keys.length;
    const struct = settings.readsJson ? this.struct : undefined;
    if (struct) {
      const field = struct.byName.get(name) ?? fallBack();
      member.position = field.position;
      member.isNullable = field.isNullable;
    }
    const written = struct ? member.position : this.renamed(name, settings.after);
    if (written !== key) this.spell(member, written);
    if (settings.readsJson && name !== key) {
      member.judgedStart = keys.length;
      keys.appendText(JSON.stringify(name));
      member.judgedEnd = keys.length;
    }
    // Its spans last until the next key is learnt, and are used before that.
    if (isFull) keys.length = member.start;
    else {
      this.all.keyCount++;
      this.byHash.set(hash, member);
    }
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

  private spell(member: Member, key: string | number): void {
    const { keys, settings } = this.all;
    member.writtenStart = keys.length;
    settings.writeKey(key, keys);
    member.writtenEnd = keys.length;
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
  /** Where the spans of members lie. */
  readonly keys: Scratch;
}

export const narrowed = (transform: TransformNode, type: JsonType): TransformNode | undefined =>
  transform.isDecided ? transform : transform.narrow(type);

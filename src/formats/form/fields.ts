/** Arranges and types the entries of a form by the schema's shape. Without one, names and text stay as they are. */

import { IssueError, PolywireError } from "../../errors/index.js";
import { replaceEach } from "../../util/long-text.js";
import { admitKey } from "../../value/crowding.js";
import type { Limits } from "../../value/limits.js";
import { atKey } from "../../value/paths.js";
import { fieldNamed, type Shape, shapeUnder } from "../../value/shape.js";
import type { Value, ValueMap } from "../../value/value.js";
import { Budget } from "../budget.js";
import { JsonReader } from "../json/reader.js";
import { typeText } from "../typed-text.js";
import { type FormEntry, malformedForm } from "./entry.js";

/** What was given under one name: values, or further names. */
interface Branch {
  readonly values: FormEntry["value"][];
  children?: Map<string, Branch>;
}

const MAX_NAME_LENGTH = 4096;
const STEP = /(?:^|\.)([^.[\]]+)|\[([^\]]*)\]/gy;

/** `a.b`, `a[b]` and `a[]` are paths only where the schema has a field `a`. */
function stepsOf(name: string, shape: Shape): string[] {
  if (shape.kind !== "record" || fieldNamed(shape, name)) return [name];
  const matches = [...name.matchAll(STEP)];
  const steps = matches.map(([, dotted, bracketed]) => dotted ?? bracketed);
  const field = matches.map(([text]) => text).join("") === name ? fieldNamed(shape, steps[0]) : undefined;
  if (!field) return [name];
  return steps.at(-1) === "" && field.shape.kind !== "map" ? steps.slice(0, -1) : steps;
}

export class FormFields {
  private readonly budget: Budget;

  constructor(private readonly limits: Limits) {
    this.budget = new Budget(limits);
  }

  read(entries: Iterable<FormEntry>, shape: Shape): Value {
    const top: Branch = { values: [], children: new Map() };
    for (const { name, value } of entries) {
      if (name.length > MAX_NAME_LENGTH)
        throw malformedForm(`a name has more than ${MAX_NAME_LENGTH} characters`);
      this.budget.item();
      stepsOf(name, shape)
        .reduce((branch, step) => this.child(branch, step), top)
        .values.push(value);
    }
    return this.branch(top, shape) as Value;
  }

  private child(parent: Branch, step: string): Branch {
    parent.children ??= new Map();
    const known = parent.children.get(step);
    if (known) return known;
    admitKey(parent.children, step);
    this.budget.count();
    const branch: Branch = { values: [] };
    parent.children.set(step, branch);
    return branch;
  }

  /** Undefined for an input that was left blank. */
  private branch({ values, children }: Branch, shape: Shape): Value | undefined {
    if (!children && shape.kind !== "list" && values.length === 1) return this.leaf(values[0], shape);
    if (children && values.length > 0)
      throw new IssueError("the form gives this field both whole and in parts");
    this.budget.enter();
    const item = shape.kind === "list" ? shape.item : shape;
    const value = !children
      ? values.map((each, index) => atKey(index, () => this.leaf(each, item) ?? each))
      : shape.kind === "list"
        ? this.items(children, item)
        : this.members(children, shape);
    this.budget.leave();
    return value;
  }

  private items(children: Map<string, Branch>, shape: Shape): Value[] {
    return Array.from({ length: children.size }, (_, index) =>
      atKey(index, () => {
        const child = children.get(String(index));
        const item = child && this.branch(child, shape);
        if (item === undefined)
          throw new IssueError("this item is missing; a list's items are numbered from 0");
        return item;
      }),
    );
  }

  private members(children: Map<string, Branch>, shape: Shape): ValueMap {
    const members: ValueMap = new Map();
    for (const [key, child] of children) {
      const member = atKey(key, () => this.branch(child, shapeUnder(shape, key)));
      if (member !== undefined) members.set(key, member);
    }
    return members;
  }

  private leaf(sent: FormEntry["value"], shape: Shape): Value | undefined {
    const { kind } = shape;
    if (typeof sent !== "string" || kind === "text" || kind === "any") return sent;
    // Base64 has no spaces, so each was a plus sign that the sender did not escape.
    if (kind === "bytes") return replaceEach(sent, / /g, "+");
    if (sent === "") return undefined;
    // A checkbox with no value of its own sends "on".
    if (kind === "boolean" && sent === "on") return true;
    if (kind !== "record" && kind !== "map") return typeText(sent, shape);
    try {
      return new JsonReader(sent, this.limits, this.budget).document();
    } catch (error) {
      if (!(error instanceof PolywireError) || error.code !== "malformed_body") throw error;
      throw new IssueError(`expected JSON, or fields named as in a.b=1: ${error.message}`);
    }
  }
}

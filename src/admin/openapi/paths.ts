/** Places routes under the paths and methods that OpenAPI can name. */
import { type Operation, type Slot, TEXT } from "../../gateway/describe/operation.js";
import type { Route } from "../../gateway/routing/route.js";
import type { Router, Segment } from "../../gateway/routing/router.js";
import type { Node } from "../../schemas/description.js";
import { claim } from "./components.js";

/** A parameter cannot hold a slash, so a `**` is listed once for each of these counts of segments. */
const WILDCARD_LENGTHS = [1, 2, 3, 4];
const FOR_ANY_METHOD = ["GET", "POST", "PUT", "PATCH", "DELETE"];
const OPENAPI_METHODS = [...FOR_ANY_METHOD, "HEAD", "OPTIONS", "TRACE"];
const OTHER_METHODS = "x-oai-additionalOperations";
/** Stands for a value that is no route's literal. */
const SOME_VALUE = "%00";

type Step = string | Slot;

function spellingsOf(segments: readonly Segment[], { slots }: Operation, mayBeEmpty: boolean): Step[][] {
  const steps = segments.map((segment, at) =>
    typeof segment === "string" ? (slots.get(at) as Slot) : encodeURIComponent(segment.literal),
  );
  const wildcard = segments.indexOf("**");
  if (wildcard < 0) return [steps];
  const hasTail = wildcard < segments.length - 1;
  return [...WILDCARD_LENGTHS, ...(mayBeEmpty || hasTail ? [0] : [])].map((length) =>
    steps.toSpliced(wildcard, 1, ...Array.from({ length }, () => steps[wildcard])),
  );
}

function spell(steps: readonly Step[], verb: string | undefined, fill: (index: number) => string): string {
  let index = 0;
  const path = steps.map((step) => (typeof step === "string" ? step : fill(index++))).join("/");
  return `/${path}${verb === undefined ? "" : `:${verb}`}`;
}

function idOf(method: string, path: string): string {
  const words = path.replaceAll("{", "by/").match(/[A-Za-z\d]+/g) ?? ["root"];
  return method.toLowerCase() + words.map((word) => word[0].toUpperCase() + word.slice(1)).join("");
}

export class Paths {
  readonly items = new Map<string, Record<string, Node>>();
  /** Paths that differ only in their parameters' names are one path, so the first route names them. */
  private readonly namesByForm = new Map<string, string[]>();
  private readonly ids = new Set<string>();

  /** No route is reached under one of `ownPaths`. */
  constructor(
    private readonly router: Router<Route>,
    private readonly ownPaths: readonly string[],
  ) {}

  add(route: Route, operation: Operation): void {
    const { method: only, segments, verb } = route.pattern;
    for (const steps of spellingsOf(segments, operation, route.summary.rpc === undefined)) {
      const form = spell(steps, verb, () => SOME_VALUE);
      if (this.ownPaths.includes(form)) continue;
      for (const method of only ? [only] : FOR_ANY_METHOD)
        if (this.router.find(method, form).target === route) this.place(method, form, steps, verb, operation);
    }
  }

  private place(
    method: string,
    form: string,
    steps: Step[],
    verb: string | undefined,
    operation: Operation,
  ): void {
    const slots = steps.filter((step) => typeof step !== "string");
    const taken = new Set<string>();
    const names =
      this.namesByForm.get(form) ?? slots.map(({ name }) => claim(name.replace(/\W/g, "_"), taken));
    this.namesByForm.set(form, names);
    const path = spell(steps, verb, (index) => `{${names[index]}}`);
    const inPath = slots.map(({ description, schema = TEXT }, index) => ({
      name: names[index],
      in: "path",
      required: true,
      description,
      schema,
    }));
    const described = {
      operationId: claim(operation.id ?? idOf(method, path), this.ids),
      tags: [operation.tag],
      description: operation.description,
      parameters: [...inPath, ...operation.parameters],
      requestBody: method === "GET" || method === "HEAD" ? undefined : operation.requestBody,
      responses: operation.responses,
    };
    const item = this.items.get(path) ?? {};
    this.items.set(path, item);
    if (OPENAPI_METHODS.includes(method)) item[method.toLowerCase()] = described;
    else item[OTHER_METHODS] = { ...item[OTHER_METHODS], [method]: described };
  }
}

/** Places routes under the paths and methods that OpenAPI can name. */

import { type DescribedOperation, type Slot, TEXT } from "../../gateway/describe/operation.js";
import type { Route } from "../../gateway/routing/route.js";
import { isLiteral, type Router } from "../../gateway/routing/router.js";
import type { Node } from "../../schemas/description.js";
import { claim } from "./components.js";
import { downgradeParameter } from "./downgrade.js";
import type { Sources } from "./sources.js";
import { joinVariants } from "./variants.js";

/** A parameter cannot hold a slash, so a `**` is listed once for each of these counts of segments. */
const WILDCARD_LENGTHS = [1, 2, 3, 4];
const FOR_ANY_METHOD = ["GET", "POST", "PUT", "PATCH", "DELETE"];
const OPENAPI_METHODS = [...FOR_ANY_METHOD, "HEAD", "OPTIONS", "TRACE"];
const OTHER_METHODS = "x-oai-additionalOperations";
/** Stands for a value that is no route's literal. */
const SOME_VALUE = "%00";

/** A path, as its text and its variables. */
type Steps = readonly (string | Slot)[];

function spellingsOf(
  { pattern: { segments, verb }, summary }: Route,
  { slots }: DescribedOperation,
): Steps[] {
  const own = segments.map((segment, at) =>
    isLiteral(segment) ? encodeURIComponent(segment.literal) : (slots?.get(at) as Slot),
  );
  const joined = (parts: Steps): Steps => [
    "/",
    ...parts.flatMap((part, at) => (at === 0 ? [part] : ["/", part])),
    verb === undefined ? "" : `:${verb}`,
  ];
  const wildcard = segments.indexOf("**");
  if (wildcard < 0) return [joined(own)];
  const mayBeEmpty = summary.rpc === undefined || wildcard < segments.length - 1;
  return [...WILDCARD_LENGTHS, ...(mayBeEmpty ? [0] : [])].map((length) =>
    joined(own.toSpliced(wildcard, 1, ...Array.from({ length }, () => own[wildcard]))),
  );
}

function spell(steps: Steps, fill: (index: number) => string): string {
  let index = 0;
  return steps.map((step) => (typeof step === "string" ? step : fill(index++))).join("");
}

function idOf(method: string, path: string): string {
  const words = path.replaceAll("{", "by/").match(/[A-Za-z\d]+/g) ?? ["root"];
  return method.toLowerCase() + words.map((word) => word[0].toUpperCase() + word.slice(1)).join("");
}

export class Paths {
  readonly items = new Map<string, Record<string, Node>>();
  /** Paths that differ only in their parameters' names are one path, so the first route names them. */
  private readonly namesByForm = new Map<string, string[]>();
  /** The operations under each method and path. */
  private readonly variants = new Map<string, Node[]>();
  private readonly ids = new Set<string>();

  /** No route is reached under one of `ownPaths`. */
  constructor(
    private readonly router: Router<Route>,
    private readonly ownPaths: readonly string[],
    private readonly sources: Sources,
  ) {}

  add(route: Route, operation: DescribedOperation): void {
    const only = route.pattern.method;
    for (const steps of operation.steps ? [operation.steps] : spellingsOf(route, operation)) {
      const form = spell(steps, () => SOME_VALUE);
      if (this.ownPaths.includes(form)) continue;
      for (const method of only ? [only] : FOR_ANY_METHOD)
        if (operation.steps || this.router.find(method, form).target === route)
          this.place(route, method, form, steps, operation);
    }
  }

  private place(
    route: Route,
    method: string,
    form: string,
    steps: Steps,
    operation: DescribedOperation,
  ): void {
    const slots = steps.filter((step) => typeof step !== "string");
    const taken = new Set<string>();
    const names =
      this.namesByForm.get(form) ??
      slots.map(({ name, parameter }) => claim(parameter ? name : name.replace(/\W/g, "_"), taken));
    this.namesByForm.set(form, names);
    const path = spell(steps, (index) => `{${names[index]}}`);
    const inPath = slots.map(
      ({ description, schema = TEXT, parameter = { description, schema } }, index) => ({
        name: names[index],
        in: "path",
        required: true,
        ...parameter,
      }),
    );
    const described = {
      operationId: claim(operation.id ?? idOf(method, path), this.ids),
      tags: operation.tag && [operation.tag],
      description: operation.description,
      ...operation.source?.notes,
      security: this.sources.securityOf(route.declaredBy, operation.source),
      parameters: [...inPath, ...operation.parameters].flatMap(downgradeParameter),
      requestBody: method === "GET" || method === "HEAD" ? undefined : operation.requestBody,
      responses: operation.responses,
    };
    const variants = [...(this.variants.get(`${method} ${path}`) ?? []), described];
    this.variants.set(`${method} ${path}`, variants);
    const joined = joinVariants(variants);
    const item = this.items.get(path) ?? {};
    this.items.set(path, item);
    if (OPENAPI_METHODS.includes(method)) item[method.toLowerCase()] = joined;
    else item[OTHER_METHODS] = { ...item[OTHER_METHODS], [method]: joined };
  }
}

/** All that has been learned: for each method and path template, a count and the types of its bodies. */
import { createHash } from "node:crypto";
import * as z from "zod";
import { HTTP_METHODS, type PathRouteConfig } from "../config/schema.js";
import { merge, summarySchema } from "../schemas/inference/summary.js";
import { bounded, FEWEST_SIGHTINGS, fieldNamesOf, withoutData } from "./fields.js";
import { ANY_WORD, ID, isVariable, isWord, mayBeMember, mostWordsAfter } from "./paths.js";

export const MOST_ENDPOINTS = 256;

/** `none` is a body that no schema fits, such as an image, or a request that has no body. */
const bodySchema = z.union([z.literal("none"), summarySchema]).optional();

export const endpointSchema = z.object({
  /** From `keyOfRoute`. */
  route: z.string(),
  method: z.enum(HTTP_METHODS),
  tail: z.array(z.string().refine((segment) => segment === ID || segment === ANY_WORD || isWord(segment))),
  count: z.int(),
  request: bodySchema,
  response: bodySchema,
  dialect: z.enum(["csharp", "msgpackr"]).optional(),
});

/** One sample is an endpoint whose count is 1. */
export type Endpoint = z.output<typeof endpointSchema>;
export type Body = Endpoint["request"];

/** A digest, since a route's path may come from a variable. */
export const keyOfRoute = ({ method, path }: PathRouteConfig): string =>
  createHash("sha256").update(`${method} ${path}`).digest("hex").slice(0, 8);

function mergeBodies(one: Body, other: Body): Body {
  if (one === "none" || other === "none") return "none";
  return one && other ? bounded(merge([one, other])) : (one ?? other);
}

const placeOf = ({ route, tail }: Endpoint, at: number): string =>
  `${route} ${tail.slice(0, at + 1).join("/")}`;

function areAlike(one: ReadonlySet<string>, other: ReadonlySet<string>): boolean {
  const shared = [...one].filter((name) => other.has(name)).length;
  return shared > 0 && shared >= 0.75 * Math.max(one.size, other.size);
}

/** The places of words such as `ada`, where `/user/ada` and `/user/bob` give the same fields. Actions do too, so only reads count. */
function membersAmong(endpoints: readonly Endpoint[]): Set<string> {
  const reads = endpoints.flatMap(({ response, ...read }) =>
    read.method === "GET" && typeof response === "object" ? { ...read, names: fieldNamesOf(response) } : [],
  );
  const members = new Set<string>();
  for (const one of reads)
    for (const { route, tail, names } of reads) {
      if (route !== one.route || tail.length !== one.tail.length) continue;
      const [at, ...more] = [...tail.keys()].filter((each) => tail[each] !== one.tail[each]);
      if (at !== undefined && more.length === 0 && mayBeMember(one.tail, at) && areAlike(one.names, names))
        members.add(placeOf(one, at));
    }
  return members;
}

export class Traffic {
  private readonly endpoints = new Set<Endpoint>();

  /** False if there was no room for it. */
  add(sample: Endpoint): boolean {
    const tail = [...sample.tail];
    let related = [...this.endpoints].filter(({ route }) => route === sample.route);
    for (const [at, segment] of tail.entries()) {
      // A closing slash matches no variable.
      const siblings = segment ? related.filter((other) => other.tail[at]) : [];
      const seen = new Set([segment, ...siblings.map((other) => other.tail[at])]);
      if (
        seen.has(ANY_WORD) ||
        [...seen].filter((each) => !isVariable(each)).length > mostWordsAfter(tail[at - 1])
      ) {
        tail[at] = ANY_WORD;
        const narrower = siblings.filter((other) => other.tail[at] !== ANY_WORD);
        for (const other of narrower) this.endpoints.delete(other);
        for (const other of narrower) this.add({ ...other, tail: other.tail.with(at, ANY_WORD) });
        if (narrower.length > 0) return this.add({ ...sample, tail });
      }
      related = related.filter((other) => other.tail[at] === tail[at]);
    }
    const known = related.find(
      (other) => other.tail.length === tail.length && other.method === sample.method,
    );
    if (!known) return this.makeRoom() && Boolean(this.endpoints.add({ ...sample, tail }));
    known.count += sample.count;
    known.request = mergeBodies(known.request, sample.request);
    known.response = mergeBodies(known.response, sample.response);
    known.dialect ??= sample.dialect;
    return true;
  }

  /** The oldest of those that were seldom called gives way. */
  private makeRoom(): boolean {
    if (this.endpoints.size < MOST_ENDPOINTS) return true;
    const rare = [...this.endpoints].find(({ count }) => count < FEWEST_SIGHTINGS);
    return rare !== undefined && this.endpoints.delete(rare);
  }

  /** The only way out of memory, so that nothing which looks like data is written down. */
  publish(): Endpoint[] {
    const published = (body: Body): Body => (typeof body === "object" ? withoutData(body) : body);
    const order = ({ route, tail, method }: Endpoint): string => `${route} ${tail.join("/")} ${method}`;
    // On a copy, since later replies may show that two paths differ after all.
    const [members, merged] = [membersAmong([...this.endpoints]), new Traffic()];
    for (const each of this.endpoints)
      merged.add({
        ...each,
        tail: each.tail.map((word, at) => (members.has(placeOf(each, at)) ? ID : word)),
      });
    return [...merged.endpoints]
      .filter(({ count }) => count >= FEWEST_SIGHTINGS)
      .map((each) => ({ ...each, request: published(each.request), response: published(each.response) }))
      .sort((one, other) => (order(one) < order(other) ? -1 : 1));
  }
}

/** The Accept header that a service gets. */
import { formatOf, isVendorType, parseWeighted, splitList, withUsualName } from "../../formats/media-type.js";
import { parseAccept } from "../../http/negotiation.js";
import type { ProxyPlan } from "./plan.js";

/** The gateway's own negotiation uses these up. */
const OUR_PARAMETERS = new Set(["charset", "delimited", "encoding", "proto", "messagetype"]);

/** The client's own words for the service's format, where they say more than the format does, as a version does. */
function ownRanges({ serviceFormat, serviceMediaType }: ProxyPlan, accept: string): string[] {
  const ranges = splitList(accept).flatMap((text) =>
    parseWeighted(text).flatMap((range) => (formatOf(range) === serviceFormat ? { text, range } : [])),
  );
  const saysMore = ranges.some(
    ({ range }) =>
      range.weight > 0 &&
      // That type asks for nothing but the form of errors.
      range.name !== "application/problem+json" &&
      (isVendorType(range) || [...range.parameters.keys()].some((key) => !OUR_PARAMETERS.has(key))),
  );
  return saysMore ? ranges.map(({ text }) => withUsualName(text, serviceMediaType)) : [serviceMediaType];
}

/** Asks for the service's own format first, then for whatever the client takes that we would not translate. */
export function acceptForService(plan: ProxyPlan, accept: string): string {
  const others = plan.response
    ? []
    : parseAccept(accept).filter(
        (range) => !plan.replyFormats.some((format) => format === formatOf(range)) && range.weight > 0,
      );
  const lesser = others.map(({ name, weight }) => `${name};q=${Math.min(weight, 0.9)}`);
  return [...ownRanges(plan, accept), ...lesser].join(", ");
}

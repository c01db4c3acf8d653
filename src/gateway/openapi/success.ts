/** Chooses the reply that a mock gives for an operation. */
import { isVendorType, parseContentType } from "../../formats/media-type.js";
import { parseAccept } from "../../http/negotiation.js";
import type { ApiBody, ApiContent } from "../../schemas/api.js";
import { cached, once } from "../../util/memoize.js";
import type { Contract, Success } from "../proxy/contract.js";
import type { OperationContext } from "./context.js";
import { fullType, isRange, isTranslated } from "./media.js";
import { mainReply } from "./reply-rules.js";

/** The lowest success that has a body, and in it the type that the client names, or else the usual one. */
export function planSuccess(context: OperationContext): Contract["success"] {
  const { operation, replyFormats, schemaOf } = context;
  const contentOf = cached((body: ApiBody) =>
    cached((entry: ApiContent): Success["content"] => {
      const isUsual = entry === mainReply(body, context) && !isVendorType(parseContentType(entry.mediaType));
      return {
        mediaType: isUsual || isRange(entry) ? undefined : fullType(entry),
        schema: schemaOf(entry),
        examples: entry.examples,
        isText: !isTranslated(entry, replyFormats),
      };
    }),
  );
  const isDescribed = (entry: ApiContent): boolean =>
    isTranslated(entry, replyFormats)
      ? Boolean(entry.schema ?? entry.examples?.().length)
      : !isRange(entry) &&
        entry.holds !== "bytes" &&
        Boolean(entry.holds === "text" || entry.examples?.().some((value) => typeof value === "string"));
  const successes = once(() => {
    const listed = [...operation.responses.keys()].filter((key) => key.startsWith("2")).sort();
    return (listed.length > 0 ? listed : ["default"]).flatMap((key) => {
      const body = operation.responses.get(key);
      return body ? { status: Number(key) || 200, body, entries: body.content.filter(isDescribed) } : [];
    });
  });

  return (accept) => {
    const chosen = successes().find(({ entries }) => entries.length > 0);
    if (!chosen) return successes().find(({ body }) => body.content.length === 0);
    const { status, body, entries } = chosen;
    const named = parseAccept(accept)
      .filter(({ weight }) => weight > 0)
      .sort((a, b) => b.weight - a.weight)
      .flatMap(({ name }) => entries.filter((entry) => !isRange(entry) && entry.mediaType === name));
    const main = mainReply(body, context);
    const isMainWanted = main && entries.includes(main) && (named[0] ?? main).mediaType === main.mediaType;
    return { status, content: contentOf(body)(isMainWanted ? main : (named[0] ?? entries[0])) };
  };
}

/** Replies that are not ours to translate. They go on as they are, unless the route promises something about them. */
import { omitsRecord } from "../../convert/omit.js";
import { quote } from "../../errors/errors.js";
import { type ContentType, isUtf8 } from "../../formats/media-type.js";
import { JSON_FORMAT } from "../../formats/table.js";
import { INFLATED, listsTag, markEtag } from "../../http/etags.js";
import { holdBack } from "../../http/hold-back.js";
import { isMediaType, mayHoldJson, refusingJson } from "../../http/json-in-text.js";
import { metered } from "../../http/metered.js";
import { addVary, markRewritten } from "../../http/representation.js";
import { CLIENT_LEFT } from "../../http/request-body.js";
import { invalidReply } from "../../upstreams/failures.js";
import { type Filter, type StreamFilter, streamFilterFor } from "./json-streams.js";
import { blamed, inflatedChunks, markTranslated, passThrough, type Relay, relayWhole } from "./relay.js";

/** Such as text/json, application/x-json and application/x-amz-json-1.1. */
const JSON_LIKE = /json(?!p)/;

function describe(type: ContentType | undefined): string {
  return type ? `is ${quote(type.name)}` : "has no Content-Type";
}

function cannotOmit({ plan }: Relay, type: ContentType | undefined, why = "cannot be read here"): Error {
  return invalidReply(plan.client.name, `${describe(type)} and ${why}, so fields cannot be omitted from it`);
}

/** Text goes on only as far as it holds no JSON, and other bytes go on unread. */
async function relayWatched(relay: Relay, type: ContentType | undefined): Promise<void> {
  const { exchange, status, headers } = relay;
  const chunks = blamed(relay, inflatedChunks(relay))[Symbol.asyncIterator]();
  try {
    const start: Buffer = (await chunks.next()).value ?? Buffer.alloc(0);
    if (!type && status < 300 && start.length > 0) throw cannotOmit(relay, type);
    async function* whole(): AsyncIterable<Buffer> {
      yield start;
      yield* { [Symbol.asyncIterator]: () => chunks };
    }
    const output = mayHoldJson(type?.name ?? "", start)
      ? await holdBack(refusingJson(whole(), cannotOmit(relay, type, "holds JSON")), headers, exchange)
      : whole();
    const wasCompressed = headers["content-encoding"] !== undefined;
    if (wasCompressed) {
      markRewritten(headers, undefined);
      markEtag(headers, INFLATED);
      await exchange.sendOutput(status, headers, output);
    } else if (output instanceof Uint8Array) exchange.sendAsIs(status, headers, output);
    else await exchange.stream(status, headers, output);
  } finally {
    chunks.return?.().catch(() => {});
  }
}

async function relayFiltered(relay: Relay, type: ContentType, filterStream: StreamFilter): Promise<void> {
  const { exchange, plan, status, headers } = relay;
  if (!isUtf8(type)) throw cannotOmit(relay, type);
  const convert = await plan.omitting.get(JSON_FORMAT, JSON_FORMAT);
  const omits = omitsRecord(plan.settings.omit);
  let index = -1;
  const filter: Filter = async (json) =>
    omits(++index) ? undefined : convert(exchange, json, undefined, index);
  const filtered = blamed(
    relay,
    metered(exchange, inflatedChunks(relay), (input) => filterStream(input, filter, plan.limits.bodyBytes)),
  );
  // A client of a live stream waits for the headers, however long the first record takes.
  const output =
    headers["content-length"] === undefined ? filtered : await holdBack(filtered, headers, exchange);
  markTranslated(relay, JSON_FORMAT, undefined);
  if (output instanceof Uint8Array) return exchange.sendAsIs(status, headers, output);
  return exchange.stream(status, headers, output);
}

function relayOmitting(relay: Relay, type: ContentType | undefined): Promise<void> {
  const { exchange, plan, status } = relay;
  const name = type?.name ?? "";
  const filterStream = streamFilterFor(name);
  if (isMediaType(name)) return passThrough(relay);
  // Nothing shows what the rest of a part held.
  if (status === 206 || (type?.format && !filterStream)) throw cannotOmit(relay, type);
  const isFiltered = type && (filterStream || JSON_LIKE.test(name));
  if (exchange.request.method === "HEAD") {
    if (isFiltered) markTranslated(relay, JSON_FORMAT, undefined);
    return passThrough(relay);
  }
  if (!isFiltered) return relayWatched(relay, type);
  if (filterStream) return relayFiltered(relay, type, filterStream);
  const contentType = isUtf8(type) ? String(relay.headers["content-type"]) : name;
  const { charset } = type;
  return relayWhole(relay, {
    from: JSON_FORMAT,
    to: JSON_FORMAT,
    charset,
    contentType,
    plans: plan.omitting,
  });
}

/** The service was not shown this tag, since it could have stood for another format. */
function isCached({ exchange, status, headers }: Relay): boolean {
  const { method, headers: sent } = exchange.incoming;
  return (
    status === 200 && (method === "GET" || method === "HEAD") && listsTag(sent["if-none-match"], headers.etag)
  );
}

export async function relayOpaque(relay: Relay, type: ContentType | undefined): Promise<void> {
  const { exchange, plan, call, status, headers } = relay;
  if (status < 300 && plan.settings.validateResponse) {
    throw invalidReply(plan.client.name, `${describe(type)}, so it cannot be validated`);
  }
  if (type?.format) addVary(headers, "Accept");
  if (isCached(relay)) {
    call.cancel(CLIENT_LEFT);
    delete headers["content-length"];
    return exchange.sendAsIs(304, headers);
  }
  return plan.settings.omit?.length ? relayOmitting(relay, type) : passThrough(relay);
}

/** Finds the schema of an operation's reply, by its status and its Content-Type. */
import { quote } from "../../errors/index.js";
import type { ContentType } from "../../formats/media-type.js";
import { isStream } from "../../formats/table.js";
import type { ApiBody, ApiContent } from "../../schemas/api.js";
import type { Schema } from "../../schemas/schema.js";
import { invalidReply } from "../../upstreams/failures.js";
import type { Contract, ReplyRule } from "../proxy/contract.js";
import type { OperationContext } from "./context.js";
import {
  asRecords,
  coveringContent,
  isTranslated,
  listedContent,
  mainContent,
  namingContent,
  recordFormatOf,
  vendorTypeOf,
} from "./media.js";

function successesOf({ operation: { responses } }: OperationContext): ApiBody[] {
  const listed = [...responses].filter(([status]) => status.startsWith("2"));
  return listed.length > 0 ? listed.map(([, body]) => body) : [responses.get("default") ?? []].flat();
}

export function mainReply(
  { content }: ApiBody,
  { replyFormats, serviceFormat }: OperationContext,
): ApiContent | undefined {
  return mainContent(content, replyFormats, serviceFormat);
}

/** The entry that a success is expected to have. */
export function usualReply(context: OperationContext): ApiContent | undefined {
  return successesOf(context)
    .map((body) => mainReply(body, context))
    .find(Boolean);
}

export function replyRules(
  context: OperationContext,
): Pick<Contract, "reply" | "replyMediaType" | "hasOtherReplies" | "hasWriteOnly"> {
  const { operation, replyFormats, serviceFormat, routeConfig, client, schemaOf } = context;
  const { responses } = operation;
  const { validateResponse } = routeConfig;
  function undeclared(what: string): ReplyRule {
    const fault = invalidReply(client.name, `${what}, which the operation does not declare`);
    if (validateResponse === true) throw fault;
    return { isOpaque: true, fault };
  }
  const hidesFields = ({ content }: ApiBody): boolean =>
    content
      .flatMap((entry) => (entry.itemRule ? [entry, asRecords(entry)] : entry))
      .some((entry) => schemaOf(entry)?.withoutWriteOnly);
  const hiding = successesOf(context).find(hidesFields);

  function ruleOf(body: ApiBody | undefined, status: number, type: ContentType | undefined): ReplyRule {
    // Frameworks and proxies answer with errors that no document lists.
    if (!body && validateResponse && status < 300 && responses.size > 0)
      return undeclared(`has the status ${status}`);
    if (!body?.content.length || !type) return { isOpaque: !body?.content.length || status >= 300 };
    const isReadable = type.format !== undefined && replyFormats.includes(type.format);
    const content =
      namingContent(body.content, type).length > 0
        ? listedContent(body.content, type)
        : ((isReadable ? mainReply(body, context) : undefined) ?? coveringContent(body.content, type));
    if (!content && validateResponse) return undeclared(`is ${quote(type.name)} with the status ${status}`);
    if (content?.itemRule && !isReadable && recordFormatOf(type)?.records)
      return { schema: schemaOf(asRecords(content)), keepsFormat: true };
    if (!content || !isReadable || content.holds === "bytes")
      return { isOpaque: true, isFile: content?.holds === "bytes" };
    const itemSchema = (): Schema | undefined => schemaOf(asRecords(content));
    if (!type.format || !isStream(type.format)) return { schema: schemaOf(content), itemSchema };
    // A stream's `schema` may be that of a record or of the list, and the document does not say which.
    return content.itemRule ? { schema: itemSchema() } : { isOpaque: true };
  }

  return {
    replyMediaType: vendorTypeOf(usualReply(context), serviceFormat),
    hasOtherReplies: successesOf(context).some(({ content }) =>
      content.some((entry) => !isTranslated(entry, replyFormats)),
    ),
    hasWriteOnly: [...responses.values()].some(hidesFields),
    reply(status, type) {
      const listed =
        responses.get(String(status)) ?? responses.get(`${String(status)[0]}XX`) ?? responses.get("default");
      // A success that the document forgot, such as 201 beside 200, is likely to hold the same fields.
      const body = listed ?? (status < 300 && validateResponse !== true ? hiding : undefined);
      const rule = ruleOf(body, status, type);
      if (
        type &&
        body &&
        status < 300 &&
        hidesFields(body) &&
        (status === 206 || !(rule.schema || rule.isFile))
      )
        throw invalidReply(
          client.name,
          `is ${quote(type.name)}, from which this route cannot remove writeOnly fields`,
        );
      return rule;
    },
  };
}

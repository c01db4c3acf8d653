/** Decides which of a document's flaws stop an operation. */
import { basename } from "node:path";
import { optionsOfUpstream } from "../../config/upstream.js";
import { usesLayout } from "../../convert/layout/index.js";
import { PolywireError } from "../../errors/index.js";
import { parseContentType } from "../../formats/media-type.js";
import { isBinary, optionsOfRoute } from "../../pipeline/operation.js";
import type { Api, Flaw } from "../../schemas/api.js";
import type { OperationContext } from "./context.js";
import { asRecords, recordFormatOf } from "./media.js";

function needsReplySchemas({ routeConfig, config, serviceFormat }: OperationContext): boolean {
  const options = optionsOfRoute(routeConfig, optionsOfUpstream(config.upstreams[routeConfig.upstream]));
  const takesTypes = usesLayout(options) || (isBinary(serviceFormat) && options.nativeTypes !== false);
  return Boolean(routeConfig.validateResponse === true || options.applySchema || takesTypes);
}

/** The `itemSchema` of each reply that is not read record by record, where the route would need it. */
function unreadItemRules({ operation, replyFormats, routeConfig, schemaOf }: OperationContext): Flaw[] {
  return [...operation.responses.values()]
    .flatMap(({ content }) => content)
    .flatMap((entry) => {
      if (!entry.itemRule) return [];
      const format = recordFormatOf(parseContentType(entry.mediaType));
      if (format && (format.records || replyFormats.includes(format))) return [];
      const isNeeded = routeConfig.validateResponse === true || schemaOf(asRecords(entry))?.withoutWriteOnly;
      return isNeeded ? entry.itemRule : [];
    });
}

/** The flaws in rules that this route would apply. */
export function flawsInUse(context: OperationContext): Flaw[] {
  const { request, reply } = context.operation.flaws;
  const isNeeded = (flaw: Flaw): boolean => flaw.mayHideWriteOnly || needsReplySchemas(context);
  return [...request, ...reply.filter(isNeeded), ...unreadItemRules(context)];
}

/** The message of every flaw, in the order of files and lines. */
export function listFlaws(api: Api, inUse: readonly Flaw[]): string[] {
  const own = api.operations.flatMap(({ flaws }) => [...flaws.request, ...flaws.reply, ...flaws.notes]);
  const messages = new Set([...api.flaws, ...own, ...inUse].map(({ message }) => message));
  return [...messages].sort(new Intl.Collator("en", { numeric: true }).compare);
}

/** Clients are not told the folders that the files are in. */
export function notImplemented(cause: string): PolywireError {
  const shown = cause.replace(/(?<=^|cannot be read: |by a schema in )(?:[A-Z]:)?[/\\][^:"]*/g, (file) =>
    basename(file),
  );
  return new PolywireError("not_implemented", `This operation's OpenAPI document has a flaw. ${shown}`);
}

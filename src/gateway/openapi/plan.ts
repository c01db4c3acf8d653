import type { ContentType } from "../../formats/media-type.js";
import { parseContentType } from "../../formats/media-type.js";
import { MULTIPART } from "../../formats/table.js";
import type { ApiContent } from "../../schemas/api.js";
import type { Schema } from "../../schemas/schema.js";
import { once } from "../../util/memoize.js";
import type { BodyRule, Contract } from "../proxy/contract.js";
import { type ProxyPlan, planProxy } from "../proxy/plan.js";
import { requireOneReading } from "./content-type.js";
import type { OperationContext } from "./context.js";
import { fullType, readableAs } from "./media.js";
import { planParameters } from "./parameters.js";
import { replyRules, usualReply } from "./reply-rules.js";
import { bodyRule, requestContent, requestTypes } from "./request-rules.js";
import { planSuccess } from "./success.js";

const UNKNOWN_TYPE = parseContentType("application/octet-stream");

export function operationPlans(context: OperationContext): (type?: ContentType) => ProxyPlan {
  const { operation, path, routeConfig, config, onDisk, versions, schemaOf } = context;
  const fingerprint = context.fingerprint();
  const checkParameters = planParameters(operation.parameters, path, onDisk, config.limits);
  const replies = replyRules(context);
  const response = replies.hasOtherReplies ? undefined : schemaOf(usualReply(context));
  // Browsers cannot send a body with these methods, so the specification gives it no meaning.
  const needsBody = Boolean(operation.body?.isRequired) && !["GET", "HEAD"].includes(operation.method);
  const success = planSuccess(context);
  const checkTypeToo: Contract["checkParameters"] = async (exchange, segments) => {
    requireOneReading(exchange.incoming.headers["content-type"]);
    await checkParameters?.(exchange, segments);
  };
  const hasVersions = operation.body?.content.some(({ parameters }) => parameters);
  const checkFor = (body: BodyRule): Contract["checkParameters"] =>
    hasVersions || (body.kind === "unchanged" && body.read) ? checkTypeToo : checkParameters;
  const planWith = (body: BodyRule, request?: Schema, fields?: ApiContent["fields"]): ProxyPlan =>
    planProxy(
      {
        routeConfig,
        request,
        form: fields && { fields },
        response,
        versions,
        // A binary service's reply must look the same to a client, valid or not.
        keepsReplyTypes: true,
        fingerprint,
        contract: { ...replies, checkParameters: checkFor(body), needsBody, body, success },
      },
      context,
    );
  if (!operation.body) return once(() => planWith({ kind: "translated" }));

  const refusing = once(() => planWith({ kind: "refused", supported: requestTypes(context) }));
  // A range covers any number of types, which differ here only in how they are read.
  const plans = new Map<string, ProxyPlan>();
  const byType = new WeakMap<ContentType, ProxyPlan>();
  const planFor = (type: ContentType): ProxyPlan => {
    const content = requestContent(context, type);
    if (!content) return refusing();
    const key = [
      fullType(content),
      type.requestFormat?.name,
      readableAs(type)?.name,
      type.name === "text/plain",
      type.name === MULTIPART,
    ].join();
    const schema = schemaOf(content);
    const plan = plans.get(key) ?? planWith(bodyRule(content, schema, type, context), schema, content.fields);
    plans.set(key, plan);
    return plan;
  };
  return (type = UNKNOWN_TYPE) => {
    const plan = byType.get(type) ?? planFor(type);
    byType.set(type, plan);
    return plan;
  };
}

import { canEncode, isJson } from "../../convert/settings.js";
import { type Format, formatNamed, isStream } from "../../formats/table.js";
import { optionsOfRoute, type RouteSettings } from "../../pipeline/operation.js";
import { transformOf } from "../../pipeline/transform.js";
import type { Node, View } from "../../schemas/description.js";
import type { Schema } from "../../schemas/schema.js";
import { type Describer, transformedReply, transformedRequest } from "../describe/describer.js";
import {
  contentOf,
  type DescribedOperation,
  PROBLEM_CONTENT,
  type Slot,
  TEXT,
} from "../describe/operation.js";
import type { PathRoute } from "./destination.js";

const ANY_QUERY: Node = {
  name: "query",
  in: "query",
  description: "Any parameters, which the service gets as they are.",
  style: "form",
  explode: true,
  schema: { type: "object", additionalProperties: TEXT },
};

export function versionParameter({ versions }: { readonly versions?: object }): Node[] {
  const description = "An earlier version of the API, whose bodies differ from those described here.";
  return versions
    ? [
        {
          name: "Api-Version",
          in: "header",
          description,
          schema: { type: "string", enum: Object.keys(versions) },
        },
      ]
    : [];
}

function slotsOf(path: string): Map<number, Slot> {
  const segments = [...path.split("/").slice(1).entries()];
  return new Map(
    segments
      .filter(([, segment]) => /^[:*]/.test(segment))
      .map(([at, segment]) => [at, { name: segment.slice(1) || "path" }]),
  );
}

/** A body as the client sees it. */
export function describeBody(
  schema: Schema | undefined,
  routeConfig: RouteSettings,
  view: Pick<View, "isRequest" | "validate" | "isVerbatim">,
  describer: Describer,
): Node {
  const options = optionsOfRoute(routeConfig);
  // The schema describes the value, and not the wrappers of typed JSON.
  if (!schema || options.typedJson === true) return {};
  const node = describer.describe(schema, { ...view, options });
  const { isRequest } = view;
  const transform = transformOf(isRequest ? "client" : "upstream", routeConfig, schema, options);
  return (isRequest ? transformedRequest : transformedReply)(node, transform);
}

export function proxyOperation(route: PathRoute, describer: Describer): DescribedOperation {
  const { summary } = route;
  const common = {
    tag: summary.upstream,
    slots: slotsOf(summary.path),
    parameters: [ANY_QUERY, ...versionParameter(route.routeConfig)],
  };
  if (summary.waiting) {
    const description = `This route waits for its schema, and answers 503. ${summary.waiting}`;
    return { ...common, description, responses: {} };
  }
  const plan = route.plan();
  const { routeConfig } = plan;

  function body(key: "request" | "response" | "errorResponse"): Node {
    const isRequest = key === "request";
    const validate = isRequest || (key === "response" && routeConfig.validateResponse === true);
    const isVerbatim = isJson(plan.operation.serviceFormat);
    return describeBody(plan[key], routeConfig, { isRequest, validate, isVerbatim }, describer);
  }

  const errorFormats = routeConfig.formats
    .map(formatNamed)
    .filter((format: Format) => !isStream(format) && canEncode(format, plan.errorResponse));
  return {
    ...common,
    requestBody: {
      required: plan.request !== undefined,
      content: contentOf(plan.operation.request.formats, body("request")),
    },
    responses: {
      "2XX": {
        description: "The service's reply.",
        content: contentOf(plan.operation.reply.formats, body("response")),
      },
      default: {
        description: "A refusal by the gateway, or an error from the service.",
        // A service that refuses a translated WebSocket is reported in a problem body.
        content: {
          ...(routeConfig.websocket && PROBLEM_CONTENT),
          ...contentOf(errorFormats, body("errorResponse")),
        },
      },
    },
  };
}

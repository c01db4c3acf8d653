/** An operation as the gateway's clients see it: the source's words, with the formats that the route offers. */
import { canEncode } from "../../convert/settings.js";
import { DEFAULT_OPTIONS } from "../../formats/options.js";
import { type Format, formatNamed, isStream, isWritable } from "../../formats/table.js";
import type { Api, ApiContent, ApiParameter, ApiSchema } from "../../schemas/api.js";
import { NamedSchema, type Node } from "../../schemas/description.js";
import { requireSchema } from "../../schemas/schema-set.js";
import type { Describer } from "../describe/describer.js";
import { contentOf, type DescribedOperation, TEXT } from "../describe/operation.js";
import { describeBody } from "../proxy/describe.js";
import type { OperationContext } from "./context.js";
import { asRecords, fullType, isTranslated } from "./media.js";
import { splitAtVariables } from "./path.js";
import { mainReply } from "./reply-rules.js";
import { mainRequest, offeredContent } from "./request-rules.js";

/** A schema that is written inside an operation gets a name, or each format would repeat it. */
function named(name: string, schema: Node): Node {
  const isShort = !["properties", "allOf", "anyOf", "oneOf"].some(
    (keyword) => keyword in schema || keyword in Object(schema.items),
  );
  return isShort ? schema : { $ref: new NamedSchema(name, () => schema) };
}

export function describeOperation(
  api: Api,
  context: OperationContext,
  describer: Describer,
): DescribedOperation {
  const { operation, routeConfig, onDisk, requestFormats, replyFormats, schemaOf } = context;
  const { body, parameters, notes, security } = operation;
  const { operationId, ...rest } = notes;
  const id = typeof operationId === "string" ? operationId : undefined;
  const asWritten = (schema: ApiSchema | undefined, isRequest = true): Node | undefined =>
    schema &&
    describer.describe(requireSchema(onDisk, schema.key), {
      isRequest,
      options: DEFAULT_OPTIONS,
      validate: true,
    });

  /** `main` is offered in each of `formats`. */
  function describeContent(
    listed: readonly ApiContent[],
    main: ApiContent | undefined,
    formats: readonly Format[],
    status?: string,
  ): Node {
    const isRequest = status === undefined;
    const seen = (entry: ApiContent): Node =>
      describeBody(schemaOf(entry), routeConfig, { isRequest, validate: true }, describer);
    const own = Object.fromEntries(
      listed.map((entry) => [
        fullType(entry),
        {
          schema: isTranslated(entry, formats) ? seen(entry) : asWritten(entry.schema, isRequest),
          "x-oai-itemSchema":
            entry.itemRule && (isRequest ? asWritten(entry.itemSchema) : seen(asRecords(entry))),
        },
      ]),
    );
    if (!main) return own;
    const [value, record] = [seen(main), seen(asRecords(main))];
    const whole = named(`${id ?? routeConfig.path.slice(1)}.${status ?? "request"}`, value);
    const added = formats.map((format) => contentOf([format], isStream(format) ? record : value, whole));
    // The source's types come first, and keep their schemas.
    return Object.assign({ ...own }, ...added, own);
  }

  function describeParameter({ name, in: place, notes, mediaType, schema }: ApiParameter): Node {
    const fixed = operation.conditions.find((each) => each.in === place && each.name === name)?.value;
    const described = fixed === undefined ? (asWritten(schema) ?? TEXT) : { ...TEXT, const: fixed };
    return {
      ...notes,
      ...(mediaType ? { content: { [mediaType]: { schema: described } } } : { schema: described }),
    };
  }

  const offered = routeConfig.formats
    .map(formatNamed)
    .filter((format) => isWritable(format) && canEncode(format, undefined));
  const responses = Array.from(operation.responses, ([status, body]): [string, Node] => {
    const formats = status.startsWith("2") ? offered : offered.filter((format) => !isStream(format));
    const listed = body.content.filter(
      (entry) => isTranslated(entry, formats) || !isTranslated(entry, replyFormats),
    );
    const content = describeContent(listed, mainReply(body, context), formats, status);
    return [
      status,
      { description: body.description ?? "", content: Object.keys(content).length > 0 ? content : undefined },
    ];
  });
  return {
    id,
    source: { api, notes: rest, security },
    steps: splitAtVariables(routeConfig.path).map((text, at) => {
      if (at % 2 === 0) return text;
      const declared = parameters.find((parameter) => parameter.in === "path" && parameter.name === text);
      return { name: text, parameter: declared ? describeParameter(declared) : { schema: TEXT } };
    }),
    parameters: parameters
      .filter((parameter) => parameter.in !== "path")
      .map((each) => ({
        name: each.name,
        in: each.in,
        required: each.isRequired || undefined,
        ...describeParameter(each),
      })),
    requestBody: body && {
      description: body.description,
      required: body.isRequired,
      content: describeContent(offeredContent(context), mainRequest(context), requestFormats),
    },
    responses: Object.fromEntries(responses),
  };
}

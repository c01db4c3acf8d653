export const EXAMPLE_SCHEMA = `import * as z from "zod";

// A schema is named after its file, so routes call this one "example".
// \`polywire infer sample.json\` drafts one from your own payloads.
export default z.object({
  name: z.string().min(1),
  // With the upstream's nativeTypes, a MessagePack or CBOR service gets real bytes and a real timestamp.
  photo: z.base64().optional(),
  createdAt: z.iso.datetime().optional(),
});
`;

export interface Choices {
  readonly configSchema: string;
  readonly schemas: readonly string[];
  readonly url: string;
  readonly isHttp: boolean;
  readonly format: string;
  readonly nativeTypes?: string;
  readonly openapi?: string;
}

/** A name or a URL stays text, whatever it holds, and is not taken for a variable. */
const text = (given: string): string => JSON.stringify(given.replace(/\$(?=\{\w+[:}])/g, "$$$$"));

function routes({ isHttp, openapi }: Choices): string {
  if (!isHttp)
    return `  # Every method of every service. With no schema for them, a gRPC server is asked by reflection.
  - service: "*"
    upstream: backend`;
  if (openapi)
    return `  # A validated route for each operation in the document.
  - openapi: ${text(openapi)}
    upstream: backend`;
  return `  # A validated route. Change the path and the schema to your own, and add a "response" schema for replies.
  - method: POST
    path: /examples
    upstream: backend
    request: example

  # Every other path goes to the service with no validation.
  - path: /*
    upstream: backend`;
}

export function configText(choices: Choices): string {
  const { configSchema, schemas, url, isHttp, format, nativeTypes = "true" } = choices;
  const [asNative, asText] = ["true", "false"].map(
    (value) => `${value === nativeTypes ? "" : "# "}nativeTypes: ${value}`,
  );
  const formatLines = `
    # What the service speaks, such as json, msgpack, cbor or protobuf.
    format: ${format}
    # Keep the line that says how a MessagePack or CBOR service holds date-time, base64 and int64 fields.
    ${asNative}  # It holds them as timestamps, bytes and integers.
    ${asText}  # It holds them as text.`;
  return `# yaml-language-server: $schema=${configSchema}
# "polywire check" lists the routes of this file, and "polywire serve" runs them.
$schema: ${text(configSchema)}

# Clients connect here. The admin port has the playground, the metrics and the schema registry.
listen: { port: 8080 }
admin: { port: 8081 }

# Files and folders of schemas: .proto, .thrift, .avsc, JSON Schema and zod modules.
# A route can also name a schema by its file, as in ./src/orders.ts#Order.
schemas:${schemas.map((path) => `\n  - ${text(`./${path}`)}`).join("") || " []"}

upstreams:
  backend:
    url: ${text(url)}${isHttp ? formatLines : ""}

routes:
${routes(choices)}
`;
}

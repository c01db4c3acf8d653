import { pathToFileURL } from "node:url";
import type { SchemaReference } from "../../../config/schema.js";
import type { Shaping } from "../../../convert/terms.js";
import { findVersion } from "../../../registry/resolve.js";
import type { AvroSchema } from "../../../schemas/avro/schema.js";
import { readDocument, type SchemaDocument } from "../../../schemas/json-schema/document.js";
import type { JsonSchema } from "../../../schemas/json-schema/index.js";
import type { ProtobufSchema } from "../../../schemas/protobuf/schema.js";
import type { Schema } from "../../../schemas/schema.js";
import { findSourceFiles, readSourceText } from "../../../schemas/source-files.js";
import { parsePointer, SourceError } from "../../../value/errors.js";
import { subjectOf } from "../../proxy/route-schemas.js";
import type { RouteSources } from "../../routing/table.js";
import { avroSchemas } from "./avro.js";
import { describeJsonSchema } from "./json-schema.js";
import type { Node, View } from "./node.js";
import { ProtobufSchemas } from "./protobuf.js";
import { restyled, withGaps } from "./reshape.js";
import { describeZod } from "./zod.js";

/** A file that has gone or gone bad since the load leaves the references into it open. */
function unlessUnreadable<Item>(read: () => Item[]): Item[] {
  try {
    return read();
  } catch (error) {
    if (error instanceof SourceError) return [];
    throw error;
  }
}

/** Every file that a `$ref` can point into. Those that are no schemas themselves have to be read again. */
function documentsOnDisk({ located, schemas }: RouteSources): SchemaDocument[] {
  const loaded = schemas.all.flatMap((schema) =>
    "document" in schema ? (schema as JsonSchema).document : [],
  );
  const known = new Set(loaded.map(({ file }) => file));
  const others = unlessUnreadable(() => findSourceFiles(located.config.schemas).files)
    .filter(({ kind, path }) => kind === "document" && !known.has(path))
    .flatMap(({ name, path: file }) => {
      const [uri, syntax] = [pathToFileURL(file).href, /\.json$/i.test(file) ? "json" : "yaml"] as const;
      return unlessUnreadable(() => [readDocument({ name, file, uri, syntax, text: readSourceText(file) })]);
    });
  return [...loaded, ...others];
}

/** Describes the schemas of one snapshot. */
export class Describer {
  private readonly protobufByView = new Map<string, ProtobufSchemas>();
  private onDisk?: SchemaDocument[];

  constructor(private readonly sources: RouteSources) {}

  protobuf(view: View): ProtobufSchemas {
    const key = JSON.stringify(view);
    const schemas = this.protobufByView.get(key) ?? new ProtobufSchemas(view);
    this.protobufByView.set(key, schemas);
    return schemas;
  }

  /** `reference` is how the route names the schema. */
  async describe(schema: Schema, reference: SchemaReference, view: View): Promise<Node> {
    if (schema.kind === "protobuf") return this.protobuf(view).message((schema as ProtobufSchema).type);
    if (schema.kind === "avro") return avroSchemas(view)((schema as AvroSchema).type);
    if (schema.kind === "zod") return describeZod(schema);
    const subject = subjectOf(reference, this.sources.schemas);
    const compiled = subject && findVersion(this.sources.catalog, subject).compiled();
    const { document } = schema as JsonSchema;
    if (compiled?.type === "JSON") return describeJsonSchema(document, compiled.references);
    this.onDisk ??= documentsOnDisk(this.sources);
    return describeJsonSchema(document, this.onDisk);
  }
}

/** A reply as the client gets it. */
export function shapedReply(node: Node, { omit = [], renameAfter }: Shaping = {}): Node {
  const kept = withGaps(
    node,
    omit.map((path) => ({ steps: parsePointer(path), kind: "omitted" })),
  );
  return renameAfter ? restyled(kept, renameAfter) : kept;
}

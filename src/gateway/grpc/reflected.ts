import type { Config } from "../../config/schema.js";
import { compileReflected } from "../../schemas/protobuf/reflected.js";
import type { CompileOptions } from "../../schemas/schema.js";
import type { SchemaSet } from "../../schemas/schema-set.js";
import { shareable } from "../../threads/shared-schemas.js";
import type { GrpcClient } from "../../upstreams/grpc/client.js";
import { reflect } from "../../upstreams/grpc/reflection.js";

/** The schemas that a service gives of itself. */
export async function reflectSchemas(
  client: GrpcClient,
  timeoutMs: number,
  options: CompileOptions,
  validation: Config["validation"],
): Promise<SchemaSet> {
  const { files, services } = await reflect(client, timeoutMs);
  const source = { upstream: client.name, descriptors: files, services, validation };
  return shareable(await compileReflected(source, options), source);
}

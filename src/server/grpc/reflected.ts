import { poolFromDescriptors } from "../../schemas/protobuf/load/index.js";
import { schemasOfPool } from "../../schemas/protobuf/schema-set.js";
import type { CompileOptions } from "../../schemas/schema.js";
import type { SchemaSet } from "../../schemas/schema-set.js";
import type { GrpcClient } from "../../upstreams/grpc/client.js";
import { reflect } from "../../upstreams/grpc/reflection.js";

/** The schemas that a service gives of itself, with only the services that it says it serves. */
export async function reflectSchemas(
  client: GrpcClient,
  timeoutMs: number,
  options: CompileOptions,
): Promise<SchemaSet> {
  const { files, services } = await reflect(client, timeoutMs);
  const pool = poolFromDescriptors(files, client.name);
  return schemasOfPool(
    pool,
    options,
    pool.services.filter((service) => services.includes(service.fullName)),
  );
}

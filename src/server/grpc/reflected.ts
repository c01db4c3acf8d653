import { poolFromDescriptors } from "../../schemas/protobuf/load/index.js";
import { schemasOfPool } from "../../schemas/protobuf/schema-set.js";
import type { CompileOptions } from "../../schemas/schema.js";
import type { SchemaSet } from "../../schemas/schema-set.js";
import type { GrpcClient } from "../../upstreams/grpc/client.js";
import { reflect } from "../../upstreams/grpc/reflection.js";
import { runWithPauses } from "../../util/pausable.js";
import { type SetSource, shareable } from "../threads/shared-schemas.js";

type Description = Extract<SetSource, { upstream: string }>;

/** With only the services that the upstream says it serves. */
export async function compileReflected(
  { upstream, descriptors, services }: Description,
  options: CompileOptions,
): Promise<SchemaSet> {
  const pool = await runWithPauses(poolFromDescriptors(descriptors, upstream));
  const served = pool.services.filter((service) => services.includes(service.fullName));
  return runWithPauses(schemasOfPool(pool, options, served));
}

/** The schemas that a service gives of itself. */
export async function reflectSchemas(
  client: GrpcClient,
  timeoutMs: number,
  options: CompileOptions,
  validation: Description["validation"],
): Promise<SchemaSet> {
  const { files, services } = await reflect(client, timeoutMs);
  const source = { upstream: client.name, descriptors: files, services, validation };
  return shareable(await compileReflected(source, options), source);
}

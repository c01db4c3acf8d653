import { runWithPauses } from "../../util/pausable.js";
import type { CompileOptions } from "../schema.js";
import type { SchemaSet } from "../schema-set.js";
import { poolFromDescriptors } from "./load/index.js";
import { schemasOfPool } from "./schema-set.js";

/** What a gRPC server says of itself. */
export interface Reflection {
  readonly upstream: string;
  /** Encoded FileDescriptorProtos. */
  readonly descriptors: Uint8Array[];
  readonly services: readonly string[];
}

/** Compiles a server's descriptors, and keeps only the services that the server lists. */
export async function compileReflected(
  { upstream, descriptors, services }: Reflection,
  options: CompileOptions,
): Promise<SchemaSet> {
  const pool = await runWithPauses(poolFromDescriptors(descriptors, upstream));
  const served = pool.services.filter((service) => services.includes(service.fullName));
  return runWithPauses(schemasOfPool(pool, options, served));
}

/** The conversions of a gRPC method, as a worker thread runs them. */
import { formatNamed } from "../../formats/table.js";
import { protobufServices } from "../../schemas/protobuf/schema-set.js";
import type { Task, ThreadSchemas } from "../../threads/thread-schemas.js";
import { documentOperation } from "../conversions.js";
import { bind } from "./binding.js";
import { dialectOf } from "./declare.js";
import { readParameters } from "./parameters.js";
import { type MethodPlan, planMethod, type SharedMethod } from "./plan.js";
import { planReplyConversion, planTable, type ReplyParameters } from "./render.js";
import { planEncoder, type RequestParameters } from "./request.js";

async function planShared(shared: SharedMethod, thread: ThreadSchemas): Promise<MethodPlan> {
  const { set, rpc, rule, ...parts } = shared;
  const schemas = await thread.set(set);
  const method = protobufServices(schemas)
    .flatMap(({ methods }) => methods)
    .find(({ fullName }) => fullName === rpc);
  if (!method) throw new Error(`The thread's schemas have no method ${rpc}`);
  return planMethod({
    ...parts,
    schemas,
    binding: bind(method, rule),
    dialect: dialectOf(parts.routeConfig),
  });
}

export const requestTask: Task<RequestParameters> = async (parameters, thread) => {
  const { method, from, segments, search, charset } = parameters;
  const plan = await planShared(method, thread);
  const assignments = readParameters(plan, segments, search);
  const encode = await planEncoder(plan, formatNamed(from), { assignments, segments, search });
  return async (input) => ({ head: undefined, body: encode(await input.readBody(), charset) });
};

export const replyTask: Task<ReplyParameters> = async ({ method, to, index }, thread) => {
  const convert = await planReplyConversion(await planShared(method, thread), formatNamed(to));
  return documentOperation((bytes) => convert(bytes, undefined, index));
};

export const tableTask: Task<ReplyParameters> = async ({ method, to }, thread) => {
  const write = await planTable(await planShared(method, thread), formatNamed(to));
  return async (input) => ({ head: undefined, body: write(input.bodyChunks(), input) });
};

/** All that a worker thread can be asked to do. Each task loads its code at first use. */
import type { TaskName } from "../threads/protocol.js";
import type { Task } from "../threads/thread-schemas.js";

export const TASKS: Record<TaskName, () => Promise<Task<never, unknown>>> = {
  conversion: async () => (await import("../gateway/conversions.js")).conversionTask,
  payload: async () => (await import("../gateway/payloads/operations.js")).payloadTask,
  grpcRequest: async () => (await import("../gateway/grpc/tasks.js")).requestTask,
  grpcReply: async () => (await import("../gateway/grpc/tasks.js")).replyTask,
  grpcTable: async () => (await import("../gateway/grpc/tasks.js")).tableTask,
  identify: async () => (await import("../admin/registry/tasks.js")).identifyTask,
  breaks: async () => (await import("../admin/registry/tasks.js")).breaksTask,
  schemaText: async () => (await import("../admin/registry/tasks.js")).schemaTextTask,
  openApi: async () => (await import("../admin/openapi/task.js")).openApiTask,
};

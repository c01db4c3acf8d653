/** All that a worker thread can be asked to do. Each task loads its code at first use. */
import type { TaskName } from "./protocol.js";
import type { Task } from "./thread-schemas.js";

export const TASKS: Record<TaskName, () => Promise<Task<never, unknown>>> = {
  conversion: async () => (await import("./conversions.js")).conversionTask,
  payload: async () => (await import("../payload-operations.js")).payloadTask,
  grpcRequest: async () => (await import("../grpc/tasks.js")).requestTask,
  grpcReply: async () => (await import("../grpc/tasks.js")).replyTask,
  grpcTable: async () => (await import("../grpc/tasks.js")).tableTask,
  identify: async () => (await import("../registry/tasks.js")).identifyTask,
  breaks: async () => (await import("../registry/tasks.js")).breaksTask,
  schemaText: async () => (await import("../registry/tasks.js")).schemaTextTask,
  openApi: async () => (await import("../openapi/task.js")).openApiTask,
};

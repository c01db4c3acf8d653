import { type PayloadJob, planPayloadJob } from "../gateway/payloads/operations.js";
import { type ConversionJob, planConversionJob } from "../pipeline/conversions.js";
import type { Task } from "../threads/thread-schemas.js";

/** The one task for a body. A job carries its plan, unless only the registry can tell what that is. */
export const bodyTask: Task<ConversionJob | PayloadJob, unknown> = (job, thread) =>
  "plan" in job ? planConversionJob(job, thread) : planPayloadJob(job, thread);

/** The registry's costly steps: inline for a small schema, and otherwise in a worker thread. */
import { NO_BYTES } from "../../bytes/buffers.js";
import type { Content } from "../../registry/entries.js";
import type { SchemaChecks, Submission } from "../../registry/examiner.js";
import type { Registry } from "../../registry/registry.js";
import type { StoredVersion } from "../../registry/state.js";
import type { Eventually } from "../../util/eventually.js";
import type { Exchange } from "../http/exchange.js";
import type { Job } from "../threads/protocol.js";
import type { Task, ThreadSchemas } from "../threads/thread-schemas.js";

/** While it is compiled and compared. */
const MEMORY_PER_CHARACTER = 200;

function answering<Given, Answer>(
  answer: (given: Given, thread: ThreadSchemas) => Eventually<Answer>,
): Task<Given, Answer> {
  return async (given, thread) => async () => ({ head: await answer(given, thread), body: NO_BYTES });
}

async function ask<Answer>(exchange: Exchange, job: Job, { text }: { text: string }): Promise<Answer> {
  const memoryBytes = text.length * MEMORY_PER_CHARACTER;
  return (await exchange.threads.run<Answer>({ ...job, memoryBytes }, exchange)).head;
}

type Comparison = Parameters<SchemaChecks["breaks"]>;

export const identifyTask: Task<Submission, Content> = answering((submission, { examiner }) =>
  examiner.identify(submission),
);

interface Verdict {
  readonly breaks: string[];
  readonly skippedRules: string[];
}

export const breaksTask: Task<Comparison, Verdict> = answering((comparison, { examiner, skippedRules }) => ({
  breaks: examiner.breaks(...comparison),
  skippedRules,
}));

export async function schemaChecks(registry: Registry, exchange: Exchange): Promise<SchemaChecks> {
  const examiner = await registry.examiner();
  const { threads, request } = exchange;
  return {
    identify: (submission) =>
      threads.inlineOr(
        () => examiner.identify(submission),
        () => ask<Content>(exchange, { task: "identify", parameters: submission }, submission),
      ),
    breaks: (...comparison) =>
      threads.inlineOr(
        () => examiner.breaks(...comparison),
        async () => {
          const verdict = await ask<Verdict>(
            exchange,
            { task: "breaks", parameters: comparison },
            comparison[1],
          );
          for (const rule of verdict.skippedRules) request.log.warn(`rule skipped: ${rule}`);
          return verdict.breaks;
        },
      ),
  };
}

interface Printing extends Pick<StoredVersion, "subject" | "version"> {
  readonly form: "protobufAsDescriptor" | "protobufAsSource";
}

export const schemaTextTask: Task<Printing, string> = answering(
  async ({ subject, version, form }, { state }) =>
    (await import("../../registry/compile/index.js"))[form](
      state.requireVersion(subject, version, true).compiled(),
    ),
);

export async function printProtobuf(
  stored: StoredVersion,
  form: Printing["form"],
  exchange: Exchange,
): Promise<string> {
  const print = (await import("../../registry/compile/index.js"))[form];
  const parameters: Printing = { subject: stored.subject, version: stored.version, form };
  return exchange.threads.inlineOr(
    () => print(stored.compiled()),
    () => ask<string>(exchange, { task: "schemaText", parameters }, stored),
  );
}

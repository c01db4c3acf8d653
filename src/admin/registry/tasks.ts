/** The registry's costly steps: inline for a small schema, and otherwise in a worker thread. */
import { NO_BYTES } from "../../bytes/buffers.js";
import type { Exchange } from "../../http/exchange.js";
import type { RegistrySource } from "../../registry/registry.js";
import type { StoredVersion } from "../../registry/state.js";
import type { Identified, SchemaChecks, Submission } from "../../registry/submission.js";
import type { TextFormat } from "../../schemas/language.js";
import { summarizeSkipped } from "../../schemas/skipped-rules.js";
import { type Languages, loadLanguages } from "../../schemas/table.js";
import type { Job } from "../../threads/protocol.js";
import type { Task, ThreadSchemas } from "../../threads/thread-schemas.js";
import type { Eventually } from "../../util/pausable.js";
import type { Call } from "./call.js";

/** The bytes that each character of a schema takes while it is compiled and compared. */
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

export const identifyTask: Task<Submission, Identified> = answering((submission, { checker }) =>
  checker.identify(submission),
);

interface Verdict {
  readonly breaks: string[];
  readonly skippedRules: string[];
}

export const breaksTask: Task<Comparison, Verdict> = answering((comparison, { checker, skippedRules }) => ({
  breaks: checker.breaks(...comparison),
  skippedRules,
}));

export async function schemaChecks(registry: RegistrySource, exchange: Exchange): Promise<SchemaChecks> {
  const checker = await registry.checker();
  const { threads, request } = exchange;
  return {
    identify: (submission) =>
      threads.inlineOr(
        exchange.sender,
        () => checker.identify(submission),
        () => ask<Identified>(exchange, { task: "identify", parameters: submission }, submission),
      ),
    breaks: (...comparison) =>
      threads.inlineOr(
        exchange.sender,
        () => checker.breaks(...comparison),
        async () => {
          const verdict = await ask<Verdict>(
            exchange,
            { task: "breaks", parameters: comparison },
            comparison[1],
          );
          if (verdict.skippedRules.length > 0) request.log.warn(summarizeSkipped(verdict.skippedRules));
          return verdict.breaks;
        },
      ),
  };
}

interface Printing extends Pick<StoredVersion, "subject" | "version"> {
  readonly format: TextFormat;
}

function print({ type, text, compiled }: StoredVersion, format: TextFormat, languages: Languages): string {
  return languages.ofType(type).print?.(text, compiled, format) ?? text;
}

export const schemaTextTask: Task<Printing, string> = answering(({ subject, version, format }, thread) =>
  print(thread.state.requireVersion(subject, version, true), format, thread.checker.languages),
);

/** A schema goes out as source, or with `format=serialized` in its binary form, whichever way it came in. */
export async function schemaText(stored: StoredVersion, { query, exchange }: Call): Promise<string> {
  const languages = await loadLanguages();
  const { subject, version } = stored;
  const format = (["serialized", "resolved"] as const).find((name) => name === query.get("format"));
  const parameters: Printing = { subject, version, format };
  return exchange.threads.inlineOr(
    exchange.sender,
    () => print(stored, format, languages),
    () => ask<string>(exchange, { task: "schemaText", parameters }, stored),
  );
}

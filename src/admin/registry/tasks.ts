/** The registry's costly steps: inline for a small schema, and otherwise in a worker thread. */
import { NO_BYTES } from "../../bytes/buffers.js";
import type { Exchange } from "../../http/exchange.js";
import type { SchemaChecks, Submission } from "../../registry/checker.js";
import type { Content } from "../../registry/entries.js";
import type { Registry } from "../../registry/registry.js";
import type { StoredVersion } from "../../registry/state.js";
import { summarizeSkipped } from "../../schemas/skipped-rules.js";
import { type Languages, loadLanguages } from "../../schemas/table.js";
import type { Job } from "../../threads/protocol.js";
import type { Task, ThreadSchemas } from "../../threads/thread-schemas.js";
import type { Eventually } from "../../util/pausable.js";
import type { Call } from "./call.js";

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

export const identifyTask: Task<Submission, Content> = answering((submission, { checker }) =>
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

export async function schemaChecks(registry: Registry, exchange: Exchange): Promise<SchemaChecks> {
  const checker = await registry.checker();
  const { threads, request } = exchange;
  return {
    identify: (submission) =>
      threads.inlineOr(
        () => checker.identify(submission),
        () => ask<Content>(exchange, { task: "identify", parameters: submission }, submission),
      ),
    breaks: (...comparison) =>
      threads.inlineOr(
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
  readonly serialized: boolean;
}

function print({ type, text, compiled }: StoredVersion, serialized: boolean, languages: Languages): string {
  return languages.ofType(type).print?.(text, compiled, serialized) ?? text;
}

export const schemaTextTask: Task<Printing, string> = answering(({ subject, version, serialized }, thread) =>
  print(thread.state.requireVersion(subject, version, true), serialized, thread.checker.languages),
);

/** A schema goes out as source, or with `format=serialized` in its binary form, whichever way it came in. */
export async function schemaText(stored: StoredVersion, { query, exchange }: Call): Promise<string> {
  const languages = await loadLanguages();
  const { subject, version } = stored;
  const parameters: Printing = { subject, version, serialized: query.get("format") === "serialized" };
  return exchange.threads.inlineOr(
    () => print(stored, parameters.serialized, languages),
    () => ask<string>(exchange, { task: "schemaText", parameters }, stored),
  );
}

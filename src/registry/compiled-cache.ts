import { LRUCache } from "lru-cache";
import type { Schema } from "../schemas/schema.js";
import { countSteps } from "../util/inline-work.js";
import { summaryOf } from "./compatibility.js";
import type { Compiled } from "./model.js";

const COMPILED_BYTES = 8 * 1024 * 1024;
const SUMMARY_BYTES = 8 * 1024 * 1024;
const ENTRY_BYTES = 100;

/** A schema that is in use keeps its version alive. */
const owners = new WeakMap<Schema, Compiled>();

function owningItsSchemas(compiled: Compiled): Compiled {
  const find = compiled.schema;
  compiled.schema = (message) => {
    const schema = find(message);
    owners.set(schema, compiled);
    return schema;
  };
  return compiled;
}

/** The compiled versions that were used last. Compiled, a schema takes far more memory than its text. */
export class CompiledCache {
  /** How many have been dropped. Whoever keeps plans for many schemas should let go of them when this grows. */
  evictions = 0;
  /** Dropped, but perhaps still in use. Conversions tell schemas apart by identity, so none may exist twice. */
  private readonly dropped = new Map<string, WeakRef<Compiled>>();
  private readonly collected = new FinalizationRegistry<string>((key) => {
    if (!this.dropped.get(key)?.deref()) this.dropped.delete(key);
  });
  private readonly recent = new LRUCache<string, Compiled>({
    maxSize: COMPILED_BYTES,
    sizeCalculation: ({ memoryBytes }) => Math.min(memoryBytes, COMPILED_BYTES / 2),
    dispose: (compiled, key) => {
      this.evictions++;
      if (!this.dropped.has(key)) this.collected.register(compiled, key);
      this.dropped.set(key, new WeakRef(compiled));
    },
  });
  private readonly summaries = new LRUCache<string, string>({
    maxSize: SUMMARY_BYTES,
    sizeCalculation: (text) => text.length + ENTRY_BYTES,
  });

  has(key: string): boolean {
    return this.recent.has(key) || this.dropped.get(key)?.deref() !== undefined;
  }

  compiled(key: string, compile: () => Compiled): Compiled {
    const known = this.recent.get(key);
    if (known) return known;
    const compiled = this.dropped.get(key)?.deref() ?? owningItsSchemas(compile());
    // A pattern that was too heavy to compile inline may have been skipped as unsupported.
    countSteps(0);
    this.recent.set(key, compiled);
    return compiled;
  }

  /** Each registration looks at the summary of every earlier version, so these are kept longer. */
  summary(key: string, compiled: () => Compiled): string {
    const summary = this.summaries.get(key) ?? summaryOf(compiled());
    this.summaries.set(key, summary);
    return summary;
  }
}

import { quote } from "../errors/index.js";
import type { NamedText } from "../schemas/language.js";
import type { Languages } from "../schemas/table.js";
import type { Content, Reference } from "./entries.js";
import { refuse } from "./errors.js";
import { REGISTRY_LIMITS } from "./limits.js";
import { describeVersion, type State, type StoredVersion } from "./state.js";

/** A reference whose version may still be "the latest". */
export interface WantedReference extends Omit<Reference, "version"> {
  readonly version: number | "latest";
}

/** Pins each reference to a version that is there. */
export function pinReferences(state: State, wanted: readonly WantedReference[]): Reference[] {
  if (wanted.length > REGISTRY_LIMITS.references) throw tooMany();
  return wanted.map(({ name, subject, version }) => {
    const found = state.versions(subject).findLast((it) => version === "latest" || it.version === version);
    if (found) return { name, subject, version: found.version };
    const target =
      version === "latest" ? `the subject ${quote(subject)}` : describeVersion({ subject, version });
    throw refuse("badSchema", `The reference ${quote(name)} needs ${target}; register that first`);
  });
}

function tooMany(): Error {
  const limit = REGISTRY_LIMITS.references;
  return refuse("badSchema", `A schema may have at most ${limit} references, direct and indirect`);
}

/** The texts that a schema refers to, directly or not, each after those that it needs itself. */
export function gatherReferences(
  state: State,
  languages: Languages,
  { type, references: direct }: Pick<Content, "type" | "references">,
): NamedText[] {
  const { resolveImport = (_importer, name) => name } = languages.ofType(type);
  const { references: most, referenceDepth, referencedBytes } = REGISTRY_LIMITS;
  const gathered = new Map<string, { readonly stored: StoredVersion; readonly height: number }>();
  let bytes = 0;

  const tooDeep = (): Error => refuse("badSchema", `References may be at most ${referenceDepth} levels deep`);

  function visit(reference: Reference, depth = 0): number {
    const { name } = reference;
    // Only a remote registry can have a cycle.
    if (depth > referenceDepth) throw tooDeep();
    const stored = state.requireVersion(reference.subject, reference.version, true);
    if (stored.type !== type) {
      throw refuse("badSchema", `The reference ${quote(name)} is a ${stored.type} schema, not ${type}`);
    }
    const inner = stored.references.map((next) => ({ ...next, name: resolveImport(name, next.name) }));
    const height = gathered.has(name) ? 0 : 1 + Math.max(0, ...inner.map((next) => visit(next, depth + 1)));
    const known = gathered.get(name);
    // Two contexts of a remote registry may give one id to different schemas.
    if (known?.stored.id === stored.id && known.stored.fingerprint === stored.fingerprint)
      return known.height;
    if (known) {
      const both = `${describeVersion(known.stored)} and ${describeVersion(stored)}`;
      throw refuse("badSchema", `The reference ${quote(name)} stands for both ${both}`);
    }
    gathered.set(name, { stored, height });
    bytes += Buffer.byteLength(stored.text);
    if (gathered.size > most) throw tooMany();
    if (height > referenceDepth) throw tooDeep();
    if (bytes > referencedBytes) {
      throw refuse(
        "tooLarge",
        `The references together are larger than the limit of ${referencedBytes} bytes`,
      );
    }
    return height;
  }

  for (const reference of direct) visit(reference);
  return [...gathered].map(([name, { stored }]) => ({ name, text: stored.text }));
}

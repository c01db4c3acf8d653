/** The part of another registry that has been used, within a bound. */
import { createHash } from "node:crypto";
import { LRUCache } from "lru-cache";
import { PolywireError, quote } from "../../errors/index.js";
import { DEFAULT_SCHEMA_TYPE } from "../../schemas/table.js";
import { SCHEMA_TYPE } from "../entries.js";
import { unlessEmpty } from "../identity.js";
import { REGISTRY_LIMITS } from "../limits.js";
import { type Identifier, State, type StoredVersion, sizeOf } from "../state.js";
import type { SchemaReply } from "./client.js";
import { contextOf } from "./contexts.js";

const keyOf = (subject: string, version: number): string => `${version} ${subject}`;

/** A version counts as deleted until its subject's latest is known, so that nothing mistakes it for that one. */
export class RemoteCache extends State {
  /** Grows whenever a name may have come to mean another schema. */
  changes = 0;
  private readonly recent = new LRUCache<string, StoredVersion>({
    max: REGISTRY_LIMITS.cachedVersions,
    maxSize: REGISTRY_LIMITS.totalBytes,
    sizeCalculation: (stored) => sizeOf(stored) + 1,
    dispose: (stored) => {
      this.release(stored);
      if (!stored.deleted) this.showUpTo(stored.subject, 0);
    },
  });

  /** For a request that names no subject: the context in which a GUID was last found. */
  readonly guidContexts = new LRUCache<string, { readonly context: string; checkedAt: number }>({
    max: REGISTRY_LIMITS.cachedVersions,
  });

  protected override keyOf(identifier: Identifier, near?: string): Identifier {
    return contextOf(near) + identifier;
  }

  override byGuid(guid: string, near?: string): StoredVersion | undefined {
    return super.byGuid(guid, near) ?? super.byGuid(guid, near ?? this.guidContexts.get(guid)?.context);
  }

  /** Finds a version, and notes that it is in use. */
  use(subject: string, version: number): StoredVersion | undefined {
    return this.recent.get(keyOf(subject, version));
  }

  keep(subject: string, version: number, id: number, reply: SchemaReply): StoredVersion {
    const { schema: text, references, guid } = reply;
    const type = reply.schemaType || DEFAULT_SCHEMA_TYPE;
    if (!SCHEMA_TYPE.safeParse(type).success || Buffer.byteLength(text) > REGISTRY_LIMITS.schemaBytes) {
      const detail = `The remote schema ${id}, of the type ${quote(type)}, is of no known type or larger than ${REGISTRY_LIMITS.schemaBytes} bytes`;
      throw new PolywireError("upstream_invalid_response", detail);
    }
    const [metadata, ruleSet] = [reply.metadata, reply.ruleSet].map((given) =>
      unlessEmpty(JSON.stringify(given ?? {})),
    );
    const fingerprint = createHash("sha256")
      .update(JSON.stringify([this.keyOf(id, subject), text, ruleSet]))
      .digest("hex");
    const known = this.use(subject, version);
    if (known?.fingerprint === fingerprint) return known;
    this.recent.delete(keyOf(subject, version));
    // A GUID of our own making would mean nothing to that registry's other clients.
    const content = {
      type,
      text,
      references: references ?? [],
      fingerprint,
      metadata,
      ruleSet,
      guid: guid?.toLowerCase() ?? "",
    };
    const stored = this.insert({ subject, version, id }, content);
    stored.deleted = true;
    this.recent.set(keyOf(subject, version), stored);
    return stored;
  }

  /** Makes `latest` the subject's last version. 0 hides them all. */
  showUpTo(subject: string, latest: number): void {
    for (const stored of this.versions(subject, true)) {
      if (stored.deleted !== stored.version > latest) this.changes++;
      stored.deleted = stored.version > latest;
    }
  }
}

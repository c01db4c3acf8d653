import { PolywireError, quote } from "../../errors/index.js";
import { subjectDeletion, versionDeletion } from "../../registry/changes.js";
import { matchSubmission } from "../../registry/equal-schemas.js";
import { refuse } from "../../registry/errors.js";
import { guidOf } from "../../registry/model.js";
import { registration } from "../../registry/registration.js";
import type { StoredVersion } from "../../registry/state.js";
import type { Call, Routes } from "./call.js";
import { versionDocument } from "./documents.js";
import { isListed, page, subjectsWithPrefix } from "./listing.js";
import { schemaChecks, schemaText } from "./tasks.js";

async function namedVersion(call: Call): Promise<StoredVersion> {
  const { subject, version, registry } = call;
  return (await registry.current()).requireVersion(subject, version, call.flag("deleted"));
}

async function register(call: Call): Promise<object> {
  const registry = call.writable();
  const submission = await call.submission();
  const checks = await schemaChecks(registry, call.exchange);
  const answer = await registry.write((state) => registration(state, checks, call.subject, submission));
  const stored = registry.state.find(answer);
  return { ...answer, guid: stored && guidOf(stored) };
}

async function lookUp(call: Call): Promise<object> {
  const { subject, registry } = call;
  const submission = await call.submission();
  const checks = await schemaChecks(registry, call.exchange);
  const state = await registry.current();
  const versions = state.requireVersions(subject, call.flag("deleted"));
  const { same: found } = await matchSubmission(state, checks, submission, versions, versions.at(-1));
  if (!found) throw refuse("noSchema", `No version of ${quote(subject)} is this schema`);
  return versionDocument(found, call);
}

/** Without a version, the verdict is the one that registering would get. */
async function testCompatibility(call: Call): Promise<object> {
  const { subject, registry } = call;
  const version = "version" in call.parameters ? call.version : undefined;
  const submission = await call.submission();
  const checks = await schemaChecks(registry, call.exchange);
  const state = await registry.current();
  const live = state.versions(subject);
  const wantsOne = version !== undefined && (version !== "latest" || live.length > 0);
  const earlier = wantsOne ? [state.requireVersion(subject, version)] : live;
  const { content, same } = await matchSubmission(state, checks, submission, earlier);
  const numbers = earlier.map((stored) => stored.version);
  const messages = same ? [] : await checks.breaks(subject, content, numbers, state.policyFor(subject));
  return { is_compatible: messages.length === 0, messages: call.flag("verbose") ? messages : undefined };
}

async function listSubjects(call: Call): Promise<string[]> {
  const state = await call.registry.current();
  const listed = state
    .subjects(true)
    .filter((subject) => isListed(call, { deleted: state.versions(subject).length === 0 }));
  return page(call, subjectsWithPrefix(call, listed));
}

async function listVersions(call: Call): Promise<number[]> {
  const isSigned = call.flag("deletedAsNegative");
  const withDeleted = isSigned || call.flag("deleted") || call.flag("deletedOnly");
  const versions = (await call.registry.current()).requireVersions(call.subject, withDeleted);
  const listed = versions.filter((stored) => (isSigned && stored.deleted) || isListed(call, stored));
  return page(call, listed).map(({ version, deleted }) => (isSigned && deleted ? -version : version));
}

/** The latest version whose metadata has each `key` with its `value`. */
async function findByMetadata(call: Call): Promise<object> {
  const [keys, values] = [call.query.getAll("key"), call.query.getAll("value")];
  if (keys.length !== values.length) throw new PolywireError("bad_parameter", "Give one value for each key");
  const versions = (await call.registry.current()).requireVersions(call.subject, call.flag("deleted"));
  const found = versions.findLast(({ metadata }) => {
    const properties = metadata && JSON.parse(metadata).properties;
    return properties && keys.every((key, index) => properties[key] === values[index]);
  });
  if (!found) throw refuse("noSchema", `No version of ${quote(call.subject)} has this metadata`);
  return versionDocument(found, call);
}

export const SUBJECT_ROUTES: Routes = {
  "/subjects": { GET: listSubjects },
  "/subjects/:subject": {
    POST: lookUp,
    DELETE: (call) =>
      call.writable().write((state) => subjectDeletion(state, call.subject, call.flag("permanent"))),
  },
  "/subjects/:subject/versions": {
    GET: listVersions,
    POST: register,
  },
  "/subjects/:subject/versions/:version": {
    GET: async (call) => versionDocument(await namedVersion(call), call),
    DELETE: async (call) => {
      const [version] = await call
        .writable()
        .write((state) => versionDeletion(state, call.subject, call.version, call.flag("permanent")));
      return version;
    },
  },
  "/subjects/:subject/versions/:version/schema": {
    GET: async (call) => Buffer.from(await schemaText(await namedVersion(call), call)),
  },
  "/subjects/:subject/versions/:version/referencedby": {
    GET: async (call) => {
      const { subject, version } = await namedVersion(call);
      const referrers = (await call.registry.current()).referrers(subject, [version]);
      return page(call, [...new Set(referrers.map(({ id }) => id))]);
    },
  },
  "/subjects/:subject/metadata": { GET: findByMetadata },
  "/compatibility/subjects/:subject/versions": { POST: testCompatibility },
  "/compatibility/subjects/:subject/versions/:version": { POST: testCompatibility },
  // With no association, Confluent's serializers name the subject after the topic.
  "/associations/resources/:namespace/:name": { GET: async () => [] },
};

import { quote } from "../../errors/index.js";
import { registration, subjectDeletion, versionDeletion } from "../../registry/changes.js";
import { refuse } from "../../registry/errors.js";
import type { StoredVersion } from "../../registry/state.js";
import type { Call, Routes } from "./call.js";
import { versionDocument } from "./documents.js";
import { schemaChecks, schemaText } from "./tasks.js";

async function namedVersion(call: Call): Promise<StoredVersion> {
  const { subject, version, registry } = call;
  return (await registry.current()).requireVersion(subject, version, call.flag("deleted"));
}

async function register(call: Call): Promise<object> {
  const registry = call.writable();
  const submission = await call.submission();
  const checks = await schemaChecks(registry, call.exchange);
  return registry.write((state) => registration(state, checks, call.subject, submission));
}

async function lookUp(call: Call): Promise<object> {
  const { subject, registry } = call;
  const submission = await call.submission();
  const checks = await schemaChecks(registry, call.exchange);
  const versions = (await registry.current()).requireVersions(subject, call.flag("deleted"));
  const { fingerprint } = await checks.identify(submission);
  const found = versions.findLast((stored) => stored.fingerprint === fingerprint);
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
  const content = await checks.identify(submission);
  const isKnown = earlier.some(({ fingerprint }) => fingerprint === content.fingerprint);
  const numbers = earlier.map((stored) => stored.version);
  const messages = isKnown ? [] : await checks.breaks(subject, content, numbers, state.policyFor(subject));
  return { is_compatible: messages.length === 0, messages: call.flag("verbose") ? messages : undefined };
}

export const SUBJECT_ROUTES: Routes = {
  "/subjects": {
    GET: async (call) =>
      (await call.registry.current())
        .subjects(call.flag("deleted"))
        .filter((subject) => subject.startsWith(call.query.get("subjectPrefix")?.replace(/^:\*:/, "") ?? "")),
  },
  "/subjects/:subject": {
    POST: lookUp,
    DELETE: (call) =>
      call.writable().write((state) => subjectDeletion(state, call.subject, call.flag("permanent"))),
  },
  "/subjects/:subject/versions": {
    GET: async (call) =>
      (await call.registry.current())
        .requireVersions(call.subject, call.flag("deleted"))
        .map(({ version }) => version),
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
      return [...new Set(referrers.map(({ id }) => id))];
    },
  },
  "/subjects/:subject/metadata": {
    GET: async (call) => {
      (await call.registry.current()).requireVersions(call.subject, call.flag("deleted"));
      throw refuse("noSchema", "No version has this metadata, as the registry keeps none");
    },
  },
  "/compatibility/subjects/:subject/versions": { POST: testCompatibility },
  "/compatibility/subjects/:subject/versions/:version": { POST: testCompatibility },
  // With no association, Confluent's serializers name the subject after the topic.
  "/associations/resources/:namespace/:name": { GET: async () => [] },
};

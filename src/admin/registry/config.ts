import * as z from "zod";
import { quote } from "../../errors/index.js";
import { configuration, configurationReset, modeChange, modeReset } from "../../registry/changes.js";
import { MODE, type Policy } from "../../registry/entries.js";
import { refuse } from "../../registry/errors.js";
import type { Routes } from "./call.js";
import { page } from "./listing.js";
import { readPolicy } from "./submission.js";

/** Confluent reads the level under one key, and writes it under another. */
function policyDocument({ compatibility, protobufRules, normalize }: Policy): object {
  return { compatibilityLevel: compatibility, protobufRules, normalize: normalize || undefined };
}

const CONFIG: Routes[string] = {
  GET: async (call) => {
    const subject = call.parameters.subject;
    const state = await call.registry.current();
    if (subject !== undefined && !state.policies.has(subject) && !call.flag("defaultToGlobal")) {
      throw refuse("noConfig", `The subject ${quote(subject)} has no config of its own`);
    }
    return policyDocument(state.policyFor(subject));
  },
  PUT: async (call) => {
    const registry = call.writable();
    const policy = readPolicy(await call.document());
    return registry.write((state) => configuration(state, call.parameters.subject, policy));
  },
  DELETE: async (call) =>
    policyDocument(
      await call.writable().write((state) => configurationReset(state, call.parameters.subject)),
    ),
};

const MODES: Routes[string] = {
  GET: async (call) => {
    const subject = call.parameters.subject;
    if (call.registry.remote) return { mode: "READONLY" };
    const state = await call.registry.current();
    if (subject === undefined || state.modes.has(subject) || call.flag("defaultToGlobal"))
      return { mode: state.modeFor(subject) };
    throw refuse("noMode", `The subject ${quote(subject)} has no mode of its own`);
  },
  PUT: async (call) => {
    const registry = call.writable();
    const { data } = z.object({ mode: z.string().toUpperCase().pipe(MODE) }).safeParse(await call.document());
    if (!data) throw refuse("badMode", `A mode is one of ${MODE.options.join(", ")}`);
    return {
      mode: await registry.write((state) =>
        modeChange(state, call.parameters.subject, data.mode, call.flag("force")),
      ),
    };
  },
  DELETE: async (call) => {
    const registry = call.writable();
    if (call.flag("recursive")) throw refuse("notPermitted", "recursive is not supported by this registry");
    return { mode: await registry.write((state) => modeReset(state, call.parameters.subject)) };
  },
};

export const CONFIG_ROUTES: Routes = {
  "/contexts": {
    GET: async (call) =>
      page(
        call,
        ["."].filter((name) => name.startsWith(call.query.get("contextPrefix") ?? "")),
      ),
  },
  "/config": CONFIG,
  "/config/:subject": CONFIG,
  "/mode": MODES,
  "/mode/:subject": MODES,
};

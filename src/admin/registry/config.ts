import * as z from "zod";
import { quote } from "../../errors/index.js";
import { configuration, configurationReset } from "../../registry/changes.js";
import type { Policy } from "../../registry/entries.js";
import { refuse } from "../../registry/errors.js";
import type { Call, Routes } from "./call.js";

const ONLY_MODE = { mode: "READWRITE" } as const;

/** Confluent reads the level under one key, and writes it under another. */
function policyDocument({ compatibility, protobufRules }: Policy): object {
  return { compatibilityLevel: compatibility, protobufRules };
}

function namedSubject({ parameters }: Call): string | undefined {
  return parameters.subject;
}

const CONFIG: Routes[string] = {
  GET: async (call) => {
    const subject = namedSubject(call);
    const state = await call.registry.current();
    if (subject !== undefined && !state.policies.has(subject) && !call.flag("defaultToGlobal")) {
      throw refuse("noConfig", `The subject ${quote(subject)} has no config of its own`);
    }
    return policyDocument(state.policyFor(subject));
  },
  PUT: async (call) => {
    const registry = call.writable();
    const policy = await call.policy();
    return registry.write((state) => configuration(state, namedSubject(call), policy));
  },
  DELETE: async (call) =>
    policyDocument(await call.writable().write((state) => configurationReset(state, namedSubject(call)))),
};

const MODE: Routes[string] = {
  GET: async (call) => {
    if (namedSubject(call) === undefined || call.flag("defaultToGlobal")) return ONLY_MODE;
    throw refuse("noMode", `The subject ${quote(call.subject)} has no mode of its own`);
  },
  PUT: async (call) => {
    call.writable();
    if (z.object({ mode: z.literal(ONLY_MODE.mode) }).safeParse(await call.document()).success)
      return ONLY_MODE;
    throw refuse("badMode", `The only mode is ${ONLY_MODE.mode}`);
  },
};

export const CONFIG_ROUTES: Routes = {
  "/config": CONFIG,
  "/config/:subject": CONFIG,
  "/mode": MODE,
  "/mode/:subject": MODE,
};

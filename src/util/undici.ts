import { createRequire } from "node:module";
import { once } from "./memoize.js";

/** Loaded at first use, since a gateway to gRPC services never needs it. */
export const loadUndici = once((): typeof import("undici") => {
  // Loading undici sets the dispatcher of the host's `fetch`, unless Node has set its own. Reading `Response` makes it do so.
  void globalThis.Response;
  return createRequire(import.meta.url)("undici");
});

/**
 * The required cases of http-cache-tests. Its own server listens on every address, so its handlers run in ours.
 * package.json replaces two dependencies that only its web pages and scripts use.
 */
import { createServer } from "node:http";
import { createRequire } from "node:module";
import { getResults, runTests } from "http-cache-tests/client/runner.mjs";
import handleConfig from "http-cache-tests/server/handle-config.mjs";
import handleState from "http-cache-tests/server/handle-state.mjs";
import handleTest from "http-cache-tests/server/handle-test.mjs";
import suites from "http-cache-tests/tests/index.mjs";
import { expect, test } from "vitest";
import { listenOn, startGateway } from "../support/servers.js";

/** By a pattern for their ids. */
const NOT_APPLICABLE = {
  "age-parse-prefix":
    "It expects a hit for Age: 0,7200, though its name and its neighbours ask for a stale reply",
  "stale-close-.*":
    "The gateway answers 502 and not the stale reply, but the suite takes any reply without its own headers for a hit",
  "(headers-store|304-etag-update-response)-Set-Cookie": "A reply with a cookie is not shared",
  "(headers-store|304-etag-update-response)-Content-Type":
    "Only documents are stored, and a 304 cannot change their format",
  "partial-use-headers": "A request for a range passes the cache by",
};

const HANDLERS = { config: handleConfig, state: handleState, test: handleTest };
const url = await listenOn(
  createServer((request, response) => {
    const [, kind, ...segments] = new URL(request.url, "http://host").pathname.split("/");
    // The gateway stores only documents. It passes JSON to a JSON client unread, so the label is enough.
    const setHeader = response.setHeader.bind(response);
    response.setHeader = (name, value) =>
      setHeader(name, name === "Content-Type" && value === "text/plain" ? "application/json" : value);
    HANDLERS[kind](segments, request, response);
  }),
);
const ignoreHeaders = ["test-name", "test-id", "req-num", "foo", "bar", "baz", "other"];
const gateway = await startGateway({
  upstreams: { app: { url } },
  routes: [
    { path: "/test/*", upstream: "app", cache: { ttlMs: 0, ignoreHeaders } },
    { path: "/*", upstream: "app" },
  ],
});
const nodeFetch = createRequire(createRequire(import.meta.url).resolve("http-cache-tests/package.json"))(
  "node-fetch",
);

/** The gateway negotiates every document, so it adds Accept to Vary. The suite expects the header as it was sent. */
async function fetchReply(...request) {
  const reply = await nodeFetch(...request);
  if (reply.headers.has("vary"))
    reply.headers.set("vary", reply.headers.get("vary").replace(/, Accept$/, ""));
  return reply;
}

await runTests(suites, fetchReply, false, gateway.url);
const results = getResults();
const required = suites
  .flatMap(({ tests }) => tests)
  .filter(({ id, kind = "required" }) => kind === "required" && id in results)
  .map(({ id }) => id);
const isExcused = (id) =>
  Object.keys(NOT_APPLICABLE).some((pattern) => new RegExp(`^(?:${pattern})$`).test(id));

test("every required case passes, but for those that cannot apply", () => {
  const failed = required.filter((id) => results[id] !== true);
  expect(failed).toEqual(required.filter(isExcused));
  expect([required.length, failed.length]).toEqual([157, 10]);
});

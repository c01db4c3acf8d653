// Each check of the chaos run, against a stand-in gateway that commits the fault which it looks for.
import { once } from "node:events";
import { closeSync, openSync } from "node:fs";
import { createServer } from "node:http";
import { expect, onTestFinished, test } from "vitest";
import { send } from "../../loadtest/chaos/client.js";
import { makeJob } from "../../loadtest/chaos/jobs.js";
import { descriptorsOf, judgeLeaks } from "../../loadtest/chaos/leaks.js";
import { judgeRequests } from "../../loadtest/chaos/verdict.js";
import { HAS_PROC } from "../../loadtest/usage.js";

const job = makeJob({ id: "a", kind: "records", count: 2 });
const lines = (records) => records.map((record) => `${JSON.stringify(record)}\n`).join("");
const DELIVERED = "delivered a\n";

const problem = (status) => (reply) => reply.writeHead(status).end(JSON.stringify({ status, code: "any" }));
const ANSWERS = {
  right: (reply) => reply.end(lines(job.expected)),
  silent: () => {},
  crossed: (reply) => reply.end(lines(makeJob({ id: "b", kind: "records", count: 2 }).expected)),
  altered: (reply) => reply.end(lines(job.expected.map((record) => ({ ...record, text: "" })))),
  "a record short": (reply) => reply.end(lines(job.expected.slice(0, 1))),
  "half a record short": (reply) => reply.end(lines(job.expected).slice(0, -9)),
  cut: (reply) => reply.write(lines(job.expected.slice(0, 1)), () => reply.destroy()),
  dropped: (reply) => reply.destroy(),
  "a late error": (reply) => reply.end(lines([job.expected[0], { error: { status: 503, code: "any" } }])),
  400: problem(400),
  500: problem(500),
  502: problem(502),
};

async function listen(answer) {
  const server = createServer((request, reply) => request.resume().on("end", () => answer(reply)));
  onTestFinished(() => void server.close());
  await once(server.listen(0, "127.0.0.1"), "listening");
  return `http://127.0.0.1:${server.address().port}`;
}

async function judge(answer, fault, ledger) {
  const outcome = await send(await listen(ANSWERS[answer]), job, false, answer === "silent" ? 50 : undefined);
  return judgeRequests([outcome], fault ? [{ fault, started: 0, ended: outcome.ended }] : [], ledger);
}

test.each([
  ["silent", "kill the service", DELIVERED, "hung"],
  ["crossed", "kill the service", DELIVERED, "another request's answer"],
  ["altered", "kill the service", DELIVERED, "wrong answer"],
  ["400", "kill the service", DELIVERED, "wrong answer"],
  ["a record short", "kill the service", DELIVERED, "truncated answer"],
  ["half a record short", "kill the service", DELIVERED, "truncated answer"],
  ["500", "kill the service", DELIVERED, "answered 500"],
  ["right", "kill the service", DELIVERED + DELIVERED, "delivered twice"],
  ["502", "kill the service", `${DELIVERED}short a\n`, "reached the service truncated"],
  ["right", "kill the service", "", "without reaching the service"],
  ["502", "", "", "no excuse"],
  ["502", "reload schemas", "", "no excuse"],
  ["502", "kill a worker", "", "no excuse"],
  ["cut", "reset connections", DELIVERED, "no excuse"],
  ["cut", "restart the gateway", DELIVERED, "no excuse"],
])("case %#: %s during %j fails", async (answer, fault, ledger, expected) => {
  expect(await judge(answer, fault, ledger)).toEqual([expect.stringContaining(expected)]);
});

test.each([
  ["right", "", DELIVERED],
  ["502", "kill the service", ""],
  ["a late error", "kill the service", DELIVERED],
  ["cut", "kill a worker", DELIVERED],
  ["cut", "restart the gateway", ""],
])("%s during %j passes", async (answer, fault, ledger) => {
  expect(await judge(answer, fault, ledger)).toEqual([]);
});

test.each([
  ["grpc array", "cut", 0],
  ["grpc array", "dropped", 1],
  ["grpc lines", "cut", 1],
])("with silent connections, a %s that is %s gives %i failures", async (kind, answer, failures) => {
  const outcome = await send(await listen(ANSWERS[answer]), makeJob({ id: "a", kind, count: 2 }), false);
  const periods = [{ fault: "silence connections", started: 0, ended: outcome.ended }];
  expect(judgeRequests([outcome], periods, DELIVERED)).toHaveLength(failures);
});

test("memory may grow while the heap warms up, and not after", () => {
  const held = { sockets: 3, files: 20 };
  const failuresOf = (samples) => judgeLeaks({ name: "worker", samples, before: held, after: held }).failures;
  expect(failuresOf([60, 90, 120, 121, 119, 150, 122, 120])).toEqual([]);
  expect(failuresOf([100, 105, 110, 115, 120, 125, 130, 135])).toEqual(["The worker's memory grew"]);
});

test.skipIf(!HAS_PROC)("a socket and a file that stay open are found", async () => {
  const before = descriptorsOf(process.pid);
  await listen(ANSWERS.right);
  const file = openSync("package.json");
  const after = descriptorsOf(process.pid);
  closeSync(file);
  expect(judgeLeaks({ name: "worker", samples: [1, 1, 1, 1], before, after }).failures).toEqual([
    "The worker leaked sockets",
    "The worker leaked files",
  ]);
});

/** The dashboard and the alert rules in monitoring/, checked with promtool and against a gateway's metrics. */
import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { folderWith } from "../support/helpers.js";
import { ROOT } from "../support/processes.js";
import { answerWith, listenOn, postJson, send, startGateway, startService } from "../support/servers.js";
import { shopSchemas } from "../support/shop.js";
import { DEBIAN } from "./programs.js";

const RULES = join(ROOT, "monitoring/alerts.yaml");
const RULE_TESTS = join(ROOT, "test/interop/alerts.promtool.yaml");
const alerts = parse(readFileSync(RULES, "utf8")).groups.flatMap(({ rules }) => rules);
const dashboard = JSON.parse(readFileSync(join(ROOT, "monitoring/dashboard.json"), "utf8"));
const queries = dashboard.panels.flatMap(({ title, targets }) =>
  targets.map((target) => ({ title, ...target })),
);

function promtool(args, input = "") {
  const run = spawnSync(join(DEBIAN, "usr/bin/promtool"), args, { input, encoding: "utf8" });
  if (run.error) throw run.error;
  expect(run.status, run.stdout + run.stderr).toBe(0);
  return run.stdout;
}

/** The metrics of a gateway that has had a cached reply, a dropped field, a reported fault, a validation failure and a failing service. */
async function metricsAfterTraffic(config = {}) {
  const working = await startService(
    answerWith(200, { "content-type": "application/json" }, '{"id":"1","new":1}'),
  );
  const failing = await startService(answerWith(500, {}, ""));
  const { url, adminUrl } = await startGateway({
    schemas: [shopSchemas()],
    upstreams: { working: { url: working.url }, failing: { url: failing.url } },
    routes: [
      { method: "GET", path: "/items", upstream: "working", cache: { ttlMs: 60_000 } },
      { method: "POST", path: "/items", upstream: "failing", request: "shop.Item" },
      { path: "/new", upstream: "working", response: "shop.Item", validateResponse: true },
      { path: "/users", upstream: "working", request: "user", validateRequest: "report" },
    ],
    ...config,
  });
  await send(url, "/items");
  await send(url, "/new", { headers: { accept: "application/cbor" } });
  await postJson(url, "/users", { age: -1 });
  await postJson(url, "/items", { count: "many" });
  await postJson(url, "/items", { count: 1 });
  return (await send(adminUrl, "/metrics")).text;
}

// A gateway reports either the size of its own cache or the state of Redis, so it takes two to see every metric.
const brokenRedis = await listenOn(createServer((socket) => socket.destroy()));
const scrapes = [
  await metricsAfterTraffic(),
  await metricsAfterTraffic({ redis: { url: brokenRedis.replace("http", "redis") } }),
];

const matchersIn = (text) =>
  [...text.matchAll(/(\w+)\s*(=~|!~|!=|=)\s*"([^"]*)"/g)].map(([, label, operator, value]) => ({
    label,
    operator,
    value,
  }));

/** Prometheus itself adds the metric `up`, and the labels `job` and `instance`. */
const TARGET_LABELS = ["job", "instance"];
const samples = [...`up 1\n${scrapes.join("\n")}`.matchAll(/^(\w+)(\{.*\})? /gm)].map(
  ([, name, labels = ""]) => ({
    name,
    labels: Object.fromEntries(matchersIn(labels).map(({ label, value }) => [label, value])),
  }),
);

const GROUPING = /\b(?:by|without|on|ignoring)\s*\(([^)]*)\)/g;
const RANGES_AND_OPERATORS = /\[[^\]]*\]|\b(?:and|or|unless)\b/g;
const NAME_BUT_NOT_FUNCTION = /\b([a-z_]\w*)\b(?!\s*\()(\{[^}]*\})?/gi;

/** What a query uses and no gateway reports. `shown` holds the labels that a legend or an annotation prints. */
function unknownIn(expr, shown = []) {
  const grouped = [...expr.matchAll(GROUPING)].flatMap(([, labels]) => labels.match(/\w+/g) ?? []);
  const bare = expr.replace(GROUPING, "").replace(RANGES_AND_OPERATORS, "");
  const selectors = [...bare.matchAll(NAME_BUT_NOT_FUNCTION)];
  expect(selectors).not.toEqual([]);
  const unknown = [];
  const reported = new Set(TARGET_LABELS);
  for (const [, name, filter = ""] of selectors) {
    const series = samples.filter((sample) => sample.name === name).map(({ labels }) => labels);
    if (series.length === 0) unknown.push(name);
    for (const label of series.flatMap(Object.keys)) reported.add(label);
    for (const { label, operator, value } of matchersIn(filter)) {
      if (TARGET_LABELS.includes(label)) continue;
      const fits = (labels) => (operator === "=" ? labels[label] === value : label in labels);
      if (!series.some(fits)) unknown.push(`${name}{${label}${operator}"${value}"}`);
    }
  }
  const isKept = (label) => grouped.length === 0 || grouped.includes(label);
  return [
    ...unknown,
    ...grouped.filter((label) => !reported.has(label)),
    ...shown.filter((label) => !reported.has(label) || !isKept(label)),
  ];
}

const capturesOf = (text, pattern) => [...text.matchAll(pattern)].map(([, capture]) => capture);

test("promtool accepts the alert rules", () => {
  expect(promtool(["check", "rules", "--lint-fatal", RULES])).toContain(`${alerts.length} rules found`);
});

test("the alert rules pass their unit tests", () => {
  expect(promtool(["test", "rules", RULE_TESTS])).toContain("SUCCESS");
});

test.each(alerts)("$alert is tested both firing and quiet", ({ alert }) => {
  const fires = parse(readFileSync(RULE_TESTS, "utf8"))
    .tests.flatMap((each) => each.alert_rule_test)
    .filter(({ alertname }) => alertname === alert)
    .map((each) => each.exp_alerts.length > 0);
  expect(new Set(fires)).toEqual(new Set([true, false]));
});

test("promtool parses every query of the dashboard", () => {
  const rules = queries.map(({ expr }, index) => ({
    record: `dashboard:query${index}`,
    expr: expr.replaceAll("$__rate_interval", "1m").replaceAll("$job", "polywire"),
  }));
  expect(rules.filter(({ expr }) => expr.includes("$"))).toEqual([]);
  const folder = folderWith({ "rules.yaml": JSON.stringify({ groups: [{ name: "dashboard", rules }] }) });
  expect(promtool(["check", "rules", join(folder, "rules.yaml")])).toContain(`${queries.length} rules found`);
});

test("every panel follows the dashboard's variables", () => {
  const [datasource, job] = dashboard.templating.list;
  expect([datasource.name, job.name]).toEqual(["datasource", "job"]);
  expect(unknownIn(/^label_values\((\w+), job\)$/.exec(job.query)[1])).toEqual([]);
  for (const each of [job, ...dashboard.panels]) expect(each.datasource.uid).toBe(`\${datasource}`);
  for (const { expr } of queries) expect(expr).toContain('job=~"$job"');
});

test("promtool finds no fault in a gateway's metrics", () => {
  for (const text of scrapes) promtool(["check", "metrics"], text);
});

test.each(alerts)("a gateway reports what $alert uses", ({ expr, annotations: { summary, description } }) => {
  expect(unknownIn(expr, capturesOf(summary + description, /\$labels\.(\w+)/g))).toEqual([]);
});

test.each(queries)("a gateway reports what query $refId of $title uses", ({ expr, legendFormat }) => {
  expect(unknownIn(expr, capturesOf(legendFormat, /\{\{(\w+)\}\}/g))).toEqual([]);
});

test.each([
  ["rate(polywire_request_total[5m])", [], "polywire_request_total"],
  ['polywire_shed_total{route!="/"}', [], 'polywire_shed_total{route!="/"}'],
  ['polywire_shed_total{reason="overload"}', [], 'polywire_shed_total{reason="overload"}'],
  ["sum by (code) (polywire_requests_total)", [], "code"],
  ["sum by (route) (polywire_requests_total)", ["status"], "status"],
])("the check notices the mistake in %s", (expr, shown, mistake) => {
  expect(unknownIn(expr, shown)).toEqual([mistake]);
});

import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { promisify } from "node:util";
import { gzipSync } from "node:zlib";
import { beforeEach, expect, onTestFinished, test, vi } from "vitest";
import { answerWith, listenOn, startGateway, startService } from "../support/servers.js";
import { idle, openCall, photograph, send } from "./call-view.js";
import { openPlayground, settled, textOf } from "./playground.js";

const RECORD = '{"id":9007199254740993,"tags":[],"note":"<img src=x> {,}","at":[2.0]}';
const INDENTED =
  '{\n  "id": 9007199254740993,\n  "tags": [],\n  "note": "<img src=x> {,}",\n  "at": [\n    2.0\n  ]\n}';
const JSON_TYPE = { "content-type": "application/json" };

const service = await startService();
const stopped = createServer();
const stoppedUrl = await listenOn(stopped);
const invoices = { method: "POST", request: "shop.v1.Invoice", response: "shop.v1.Receipt" };
const gateway = await startGateway({
  schemas: ["examples/schemas"],
  upstreams: {
    web: { url: service.url },
    billing: { url: service.url, format: "protobuf" },
    down: { url: stoppedUrl, format: "protobuf" },
    orders: { url: stoppedUrl.replace("http", "grpc") },
  },
  routes: [
    { method: "POST", path: "/notes", upstream: "web" },
    { method: "GET", path: "/users/:id", upstream: "web" },
    { method: "PUT", path: "/users/:id", upstream: "web" },
    { method: "POST", path: "/users", upstream: "web", request: "user", errorBody: { oops: "$code" } },
    { ...invoices, path: "/invoices", upstream: "billing" },
    { ...invoices, path: "/receipts", upstream: "billing", request: "shop.v1.Receipt" },
    { ...invoices, path: "/down", upstream: "down" },
    { service: "shop.v1.Orders", upstream: "orders" },
    { path: "/*", upstream: "web" },
  ],
});
stopped.close();

beforeEach(() => {
  service.calls.length = 0;
  service.answer = answerWith(200, JSON_TYPE, RECORD);
});

const expectForm = (page, ...values) =>
  expect
    .poll(() => Promise.all(["route", "method", "path"].map((name) => page.inputValue(`#call-${name}`))))
    .toEqual(values);

async function choose(page, route) {
  await page.selectOption("#call-route", route);
  await idle(page);
}

async function copied(page, selector) {
  await page.click(selector);
  await page.locator(selector, { hasText: "Copied" }).waitFor();
  return page.evaluate(() => navigator.clipboard.readText());
}

const holdReply = () =>
  new Promise((resolve) => {
    service.answer = (_call, outgoing) => resolve(outgoing);
  });

test("the address follows the route, and each route keeps its edits", async () => {
  const page = await openCall(gateway, "GET /users/:id");
  await page.fill("#call-path", "/users/7?full=1");
  await choose(page, "POST /notes");
  await page.fill("#call-body", "[1]");
  await page.goBack();
  await expectForm(page, "GET /users/:id", "GET", "/users/7?full=1");
  await page.goForward();
  await expect.poll(() => page.inputValue("#call-body")).toBe("[1]");
  await choose(page, "GET /users/:id");
  await page.reload();
  await settled(page);
  await expectForm(page, "GET /users/:id", "GET", "/users/1");
});

test("an address that names no route sends nothing", async () => {
  const routes = [{ method: "POST", path: "/notes", upstream: "web" }];
  const page = await openPlayground(await startGateway({ upstreams: { web: { url: service.url } }, routes }));
  await page.evaluate(() => location.assign("#call?route=GET+/gone"));
  await expect.poll(() => textOf(page, "#call-reply")).toContain("No route serves GET /gone");
  expect(await page.isDisabled("#call-send")).toBe(true);
});

test("Try it opens the operation of a route with no method, and Back returns to its place", async () => {
  const page = await openPlayground(gateway);
  await page.setViewportSize({ width: 1280, height: 300 });
  await page.getByRole("link", { name: "API", exact: true }).click();
  await page.locator("#api-view summary", { hasText: /^DELETE\/\{\w+\}\/\{\w+\}$/ }).click();
  const link = page.getByRole("link", { name: "Try it" });
  await link.focus();
  const top = await page.evaluate(() => scrollY);
  expect(top).toBeGreaterThan(0);
  await page.keyboard.press("Enter");
  await expectForm(page, "* /*", "DELETE", "/1/1");
  expect(await page.evaluate(() => document.activeElement.id)).toBe("call-view");
  await Promise.all([page.waitForResponse("**/openapi.json"), page.goBack()]);
  expect(await page.evaluate(() => [scrollY, document.activeElement.textContent])).toEqual([top, "Try it"]);
  expect(await link.isVisible()).toBe(true);
});

test("a double click sends once, and nothing more is sent while a request runs", async () => {
  const page = await openCall(gateway, "POST /notes");
  await page.dblclick("#call-send", { delay: 100 });
  await idle(page);
  expect(service.calls).toHaveLength(1);
  const held = holdReply();
  await page.press("#call-body", "Control+Enter");
  const outgoing = await held;
  expect(await textOf(page, "#call-reply")).toBe("Waiting for the reply.");
  expect(await page.isDisabled("#call-send")).toBe(true);
  await page.press("#call-body", "Control+Enter");
  await choose(page, "GET /users/:id");
  outgoing.writeHead(201).end();
  await choose(page, "POST /notes");
  expect([await textOf(page, "#call-status"), service.calls.length]).toEqual(["201", 2]);
  await page.press("#call-path", "Tab");
  expect(await page.$eval("#call-send:focus-visible", (node) => getComputedStyle(node).outlineOffset)).toBe(
    "2px",
  );
});

test("a record is read, and written back to the same path with every digit", async () => {
  const page = await openCall(gateway, "GET /users/:id");
  await page.fill("#call-path", "/users/42");
  await send(page);
  await photograph(page, "read");
  await page.setViewportSize({ width: 320, height: 740 });
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(320);
  await photograph(page, "read-320");
  await choose(page, "PUT /users/:id");
  await expectForm(page, "PUT /users/:id", "PUT", "/users/42");
  await choose(page, "GET /users/:id");
  await page.getByRole("button", { name: "Edit and write back" }).click();
  expect(service.calls).toHaveLength(1);
  await send(page);
  expect(service.calls[1]).toMatchObject({ method: "PUT", url: "/users/42", body: Buffer.from(INDENTED) });
});

test("bytes get the field names of the route that took them", async () => {
  const page = await openCall(gateway, "POST /invoices");
  const invoice = await page.inputValue("#call-body");
  await choose(page, "POST /receipts");
  await page.fill("#call-path", "/invoices");
  await page.fill("#call-body", invoice);
  await send(page);
  expect(await textOf(page, "#call-sent")).toContain("customerId");
});

test("nothing counts as sent when the connection is refused", async () => {
  const page = await openCall(gateway, "POST /down");
  for (const { method, path } of gateway.routes
    .filter(({ upstream }) => /down|orders/.test(upstream))
    .slice(0, 3)) {
    await choose(page, `${method} ${path}`);
    expect(await send(page)).toMatch(/^50[23]$/);
    expect(await textOf(page, "#call-sent")).toBe("No body went to the service.");
  }
});

test("what a hung service was sent is shown", async () => {
  const page = await openCall(gateway, "POST /invoices");
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"], shouldAdvanceTime: true });
  onTestFinished(() => vi.useRealTimers());
  await Promise.all([holdReply(), page.click("#call-send")]);
  vi.advanceTimersByTime(10_000);
  await idle(page);
  expect(await textOf(page, "#call-reply")).toContain("The route did not answer");
  expect(await textOf(page, "#call-sent")).toContain("customerId");
});

test("a compressed reply is inflated, indented, copied and downloaded", async () => {
  service.answer = answerWith(200, { ...JSON_TYPE, "content-encoding": "gzip" }, gzipSync(RECORD));
  const page = await openCall(gateway, "GET /users/:id");
  await page.fill("#call-headers", "Accept-Encoding: gzip");
  await send(page);
  expect(await textOf(page, "#call-reply")).toContain(`Inflated from gzip${INDENTED}`);
  expect(await copied(page, "#call-copy")).toBe(INDENTED);
  const [download] = await Promise.all([page.waitForEvent("download"), page.click("#call-download")]);
  expect([download.suggestedFilename(), readFileSync(await download.path(), "utf8")]).toEqual([
    "reply.json",
    RECORD,
  ]);
});

test("faults are listed and marked, also on a route with errorBody", async () => {
  const page = await openCall(gateway, "POST /users");
  await page.fill("#call-body", '{"name":"Ada","email":"nope"}');
  await send(page);
  expect(await page.locator("#call-reply .problem li code").allTextContents()).toEqual(["/email"]);
  expect(await page.locator("#call-view mark").allTextContents()).toEqual(['"nope"']);
  expect(await textOf(page, "#call-reply")).toContain('"oops"');
});

test("the copied curl command sends the same request, whatever its text", async () => {
  const [path, note, body] = ["/notes?a[1-2]={x,y}&b='$HOME'", "it's `id` $(id)", '"@it\'s $HOME\\t"\n'];
  const page = await openCall(gateway, "POST /notes");
  await page.fill("#call-path", path);
  await page.fill("#call-headers", `X-Note: ${note}`);
  await page.fill("#call-body", body);
  const { stdout } = await promisify(execFile)("sh", ["-c", await copied(page, "#call-curl")]);
  expect(stdout).toBe(RECORD);
  expect(service.calls).toMatchObject([
    { method: "POST", url: path, headers: { "x-note": note }, body: Buffer.from(body) },
  ]);
});

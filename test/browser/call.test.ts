import { describe, expect, test } from "vitest";
import { startGrpcService } from "../../examples/grpc-service.js";
import { startService as startExample } from "../../examples/service.js";
import { loadConfig } from "../../src/config/load.js";
import { folderWith } from "../support/helpers.js";
import { answerWith, startGateway, startService } from "../support/servers.js";
import { browser } from "./browser.js";
import { idle, openCall, photograph, send } from "./call-view.js";
import { enter, openPlayground, textOf } from "./playground.js";

const MARKUP = "<img src=x onerror=alert(1)>";
const environment = { SERVICE_URL: await startExample(0), GRPC_SERVICE_URL: await startGrpcService(0) };
const { schemas, upstreams, routes } = (await loadConfig({ config: "examples/polywire.yaml" }, environment))
  .config;
const example = await startGateway({ schemas, upstreams, routes });

describe("calling a route", () => {
  test.each(example.routes.map(({ method, path }) => `${method} ${path}`))(
    "the sample of %s works",
    async (route) => {
      expect(await send(await openCall(example, route))).toMatch(/^20[01]$/);
    },
  );

  test("shows the reply, its time and the service's bytes", async () => {
    const page = await openCall(example, "POST /invoices/:id");
    await page.fill(
      "#call-body",
      '{\n  "customerId": 9007199254740993,\n  "currency": "EUR",\n  "lines": [{ "product": "tea", "quantity": 2 }]\n}',
    );
    await send(page);
    expect(await textOf(page, "#call-reply")).toContain('"9007199254740993"');
    expect(await textOf(page, "#call-time")).toMatch(/^[\d.]+ ms$/);
    expect((await page.locator("#call-sent .cells").allTextContents()).join("")).toBe(
      "08818080808080801010011a070a037465611002",
    );
    expect(await textOf(page, "#call-sent")).toContain("customerId");
    await photograph(page, "call");
  });

  test("marks a refusal in the body, and fits a phone", async () => {
    const page = await openCall(example, "POST /users", { width: 375, colorScheme: "dark" });
    await page.fill("#call-body", '{"name":"Ada",\n"email":"nope"}');
    expect(await send(page)).toBe("422");
    expect(await page.locator("#call-view mark").allTextContents()).toEqual(['"nope"']);
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(375);
    await photograph(page, "phone");
  });

  test("asks for the admin token, and shows a service's page as text", async () => {
    const service = await startService(answerWith(200, { "content-type": "text/html" }, MARKUP));
    const gateway = await startGateway({
      admin: { token: "secret" },
      upstreams: { web: { url: service.url } },
      routes: [{ path: "/*", upstream: "web" }],
    });
    const page = await openCall(gateway, "* /*");
    expect([await send(page), service.calls.length]).toEqual(["Failed", 0]);
    await page.getByLabel("Admin token").fill("secret");
    expect(await send(page)).toBe("200");
    expect(await textOf(page, "#call-reply")).toContain(MARKUP);
  });

  test("a page from another origin cannot", async () => {
    const [service, site] = [
      await startService(),
      await startService(answerWith(200, { "content-type": "text/html" }, "")),
    ];
    const { adminUrl } = await startGateway({
      upstreams: { web: { url: service.url } },
      routes: [{ path: "/*", upstream: "web" }],
    });
    const page = await browser.newPage();
    const attempt = (target) =>
      Promise.allSettled(
        ["cors", "no-cors"].map((mode) =>
          fetch(target, {
            method: "POST",
            mode,
            headers: { "content-type": "application/json" },
            body: '{"method":"GET","path":"/"}',
          }),
        ),
      ).then(() => {});
    await page.goto(site.url);
    await page.evaluate(attempt, `${adminUrl}/call`);
    expect(service.calls).toHaveLength(0);
    await page.goto(adminUrl);
    await page.evaluate(attempt, `${adminUrl}/call`);
    expect(service.calls).toHaveLength(1);
  });
});

describe("the API docs", () => {
  test("list each operation with its schemas, and lead to a call", async () => {
    const page = await openPlayground(example);
    await page.getByRole("link", { name: "API", exact: true }).click();
    await page.locator("#api-view summary", { hasText: "/invoices/{id}" }).click();
    expect(await textOf(page, ".operation")).toMatch(/id \(path\).*customerId.*quantity.*totalCents/s);
    await photograph(page, "api");
    await page.getByRole("link", { name: "Try it" }).click();
    await idle(page);
    expect(await page.inputValue("#call-route")).toBe("POST /invoices/:id");
  });

  test("show a description as text, and a schema that holds itself once", async () => {
    const tree = { type: "object", description: MARKUP, properties: { next: { $ref: "#" } } };
    const gateway = await startGateway({
      schemas: [folderWith({ "tree.schema.json": JSON.stringify(tree) })],
      upstreams,
      routes: [{ method: "POST", path: "/trees", upstream: "users", request: "tree" }],
    });
    const page = await openPlayground(gateway);
    await page.getByRole("link", { name: "API", exact: true }).click();
    await page.locator("#api-view summary", { hasText: "/trees" }).click();
    expect(await textOf(page, ".operation")).toContain(MARKUP);
    expect(await page.locator(".operation code", { hasText: "next" }).count()).toBe(1);
  });
});

describe("the editor", () => {
  const marks = (page) => page.locator("#input-card mark").allTextContents();

  test("numbers its lines, and marks each fault until it is mended", async () => {
    const page = await openPlayground(example);
    await enter(page, { schema: "shop.v1.Invoice" });
    await photograph(page, "convert");
    await enter(page, {
      text: '{\n "customerId": 1,\n "currency": "EURO",\n "lines": [{"product": "a", "quantity": 1},\n  {"product": "b", "quantity": 0}]\n}',
    });
    expect(await marks(page)).toEqual(['"EURO"', "0"]);
    expect(await page.locator("#input-card .backdrop div").count()).toBe(6);
    await photograph(page, "faults");
    await enter(page, { text: '{\n "😀": 1 oops\n}' });
    expect(await marks(page)).toEqual(["oops"]);
    await enter(page, {
      from: "yaml",
      text: "customerId: 1\ncurrency: EURO\nlines: [{product: a, quantity: 1}]",
    });
    expect(await marks(page)).toEqual(["currency"]);
    await enter(page, { schema: "" });
    expect(await marks(page)).toEqual([]);
  });

  test("the size chart is scaled to the document formats", async () => {
    const page = await openPlayground(example);
    const share = async (format) =>
      Number.parseFloat(
        await page.locator(`.size[aria-label^="${format}:"] .plain`).evaluate(({ style }) => style.width),
      );
    expect(await share("json")).toBeGreaterThan(40);
    expect(await share("parquet")).toBe(100);
  });
});

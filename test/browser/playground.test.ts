import { execFile } from "node:child_process";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { encode } from "@msgpack/msgpack";
import { describe, expect, test } from "vitest";
import { folderWith } from "../support/helpers.js";
import { postJson, startGateway } from "../support/servers.js";
import { enter, openPlayground, press, settled, shownHex, textOf } from "./playground.js";

const MARKUP = "<img src=x onerror=alert(1)>";
const INVOICE = '{"customerId":"150","currency":"EUR","lines":[{"product":"tea","quantity":2}]}';
const INVOICE_HEX = "08960110011a070a037465611002";

const bare = await startGateway();
const shop = await startGateway({
  schemas: ["examples/schemas"],
  upstreams: { billing: { url: bare.url, format: "protobuf" } },
  routes: [{ method: "POST", path: "/invoices/:id", upstream: "billing", request: "shop.v1.Invoice" }],
});
for (const fields of ["string a = 1;", `string a = 1; int32 b = 2; // ${MARKUP}\n`]) {
  const schema = `syntax = "proto3"; message Note { ${fields} }`;
  await postJson(shop.adminUrl, "/subjects/notes/versions", { schemaType: "PROTOBUF", schema });
}

describe("converting", () => {
  test("opens on a working example where there are no schemas", async () => {
    const page = await openPlayground(bare);
    expect(await shownHex(page)).toContain("cf0020000000000001");
    await enter(page, { to: "json" });
    expect(await textOf(page, "#result")).toMatch(/"id": 9007199254740993,.*"score": 2\.0,/s);
  });

  test("opens on a route's message, and every schema has a sample that converts", async () => {
    const page = await openPlayground(shop);
    expect(await page.inputValue("#schema")).toBe("shop.v1.Invoice");
    expect(await page.inputValue("#to")).toBe("protobuf");
    for (const [schema, key] of [
      ["shop.v1.Receipt", "paidAt"],
      ["user", "email"],
      ["notes", '"b"'],
    ]) {
      await enter(page, { schema });
      expect(await page.inputValue("#text")).toContain(key);
      expect(await textOf(page, "#status")).toMatch(/^\d+ bytes$/);
    }
    await enter(page, { version: "1" });
    expect(await page.inputValue("#text")).not.toContain('"b"');
  });

  test("keeps typed text when the schema changes, and lists its faults by path", async () => {
    const page = await openPlayground(shop);
    await enter(page, { text: '{"name":"","email":"no"}', schema: "user" });
    expect(await page.locator(".problem li code").allTextContents()).toEqual(["/name", "/email"]);
    expect(await page.isDisabled("#download")).toBe(true);
    await press(page, "Use a sample");
    expect(await page.locator(".problem").count()).toBe(0);
  });

  test("a first paste drops the example's schema, and an edit of the example keeps it", async () => {
    const page = await openPlayground(shop);
    await page.press("#text", "Space");
    expect(await page.inputValue("#schema")).toBe("shop.v1.Invoice");
    await page.evaluate(() => navigator.clipboard.writeText('{"city":"Oslo"}'));
    await page.press("#text", "ControlOrMeta+a");
    await page.press("#text", "ControlOrMeta+v");
    await expect.poll(() => shownHex(page)).toBe(Buffer.from(encode({ city: "Oslo" })).toString("hex"));
  });

  test("reads a file in the charset that is named, and typed text as it is", async () => {
    const page = await openPlayground(bare);
    const file = { name: "a.csv", mimeType: "text/csv", buffer: Buffer.from("city\nKöln\n", "latin1") };
    await enter(page, { to: "json", file });
    expect(await textOf(page, "#result")).toContain("charset");
    await page.getByLabel("Charset").fill("windows-1252");
    await settled(page);
    expect(await textOf(page, "#result")).toContain("Köln");
    await press(page, "Remove");
    await enter(page, { text: "city\nMalmö\n" });
    expect(await textOf(page, "#result")).toContain("Malmö");
  });

  test("opens its own avro download", async () => {
    const city = { type: "record", name: "City", fields: [{ name: "name", type: "string" }] };
    const schemas = [folderWith({ "city.avsc": JSON.stringify(city) })];
    const page = await openPlayground(await startGateway({ schemas }));
    await enter(page, { text: '{"name":"Oslo"}', schema: { index: 1 }, to: "avro" });
    const [download] = await Promise.all([page.waitForEvent("download"), page.click("#download")]);
    const buffer = readFileSync(await download.path());
    await enter(page, { file: { name: download.suggestedFilename(), mimeType: "", buffer } });
    expect(JSON.parse(await textOf(page, "#result"))).toEqual({ name: "Oslo" });
  });

  test("reads hex and base64, and says what is wrong with either", async () => {
    const page = await openPlayground(bare);
    await enter(page, { from: "cbor", text: "0x82, 0x01, 0xF5" });
    expect(await textOf(page, "#result")).toMatch(/^\[\s*1,\s*true\s*\]/);
    await enter(page, { text: "8 2" });
    expect(await textOf(page, "#result")).toBe("Hex needs two digits for each byte.");
    await enter(page, { spelling: "Base64", text: "ggL0" });
    expect(await textOf(page, "#result")).toMatch(/^\[\s*2,\s*false\s*\]/);
    await enter(page, { text: "g*" });
    expect(await textOf(page, "#result")).toBe("This is not base64.");
  });

  test("takes a dropped file, and knows its format by its name", async () => {
    const page = await openPlayground(bare);
    const dataTransfer = await page.evaluateHandle(
      (bytes) => {
        const transfer = new DataTransfer();
        transfer.items.add(new File([new Uint8Array(bytes)], "a.msgpack"));
        return transfer;
      },
      [...encode({ city: "Oslo" })],
    );
    await page.dispatchEvent("#text", "drop", { dataTransfer });
    await settled(page);
    expect(await textOf(page, "#result")).toContain('"city": "Oslo"');
  });

  test("never lets a slow reply replace a newer one", async () => {
    const page = await openPlayground(bare);
    await enter(page, { to: "json" });
    const slow = new Promise((resolve) => page.route("**/convert?*", resolve, { times: 1 }));
    await page.fill("#text", '"old"');
    const held = await slow;
    await enter(page, { text: '"new"' });
    await held.fulfill({ body: '"old"' });
    await page.evaluate(() => fetch("healthz"));
    expect((await textOf(page, "#result")).trim()).toBe('"new"');
  });

  test("says so when the gateway does not answer", async () => {
    const page = await openPlayground(bare);
    await page.route("**/convert?*", (route) => route.abort());
    await enter(page, { text: "1" });
    expect(await textOf(page, "#result")).toContain("did not answer");
  });

  test("keeps a large payload out of the document, and downloads all of it", async () => {
    const page = await openPlayground(bare);
    const rows = Array.from({ length: 20_000 }, (_, id) => ({ id, name: `row ${id}` }));
    await page.evaluate((text) => navigator.clipboard.writeText(text), JSON.stringify(rows));
    await enter(page, { text: "" });
    await page.press("#text", "ControlOrMeta+v");
    await page.locator("#held").waitFor();
    await settled(page);
    await press(page, "Next");
    const expected = Buffer.from(encode(rows));
    expect(await shownHex(page)).toBe(expected.toString("hex", 1024, 2048));
    expect(await page.locator("*").count()).toBeLessThan(6000);
    const [download] = await Promise.all([page.waitForEvent("download"), page.click("#download")]);
    expect(download.suggestedFilename()).toBe("result.msgpack");
    expect(readFileSync(await download.path()).equals(expected)).toBe(true);
    await enter(page, { to: "json" });
    expect((await textOf(page, "#result")).length).toBeLessThan(31_000);
  });
});

describe("looking at bytes", () => {
  test("pointing at a byte shows its field, type and value", async () => {
    const page = await openPlayground(shop);
    await enter(page, { schema: "shop.v1.Invoice", text: INVOICE });
    expect(await shownHex(page)).toBe(INVOICE_HEX);
    for (const to of ["protobuf", "msgpack", "cbor"]) {
      await enter(page, { to });
      await page.locator("#result .cells span", { hasText: "96" }).hover();
      expect(await textOf(page, "#result .detail")).toMatch(/^\/customer_?id.*int.*150/i);
    }
  });

  test("protobuf with no schema shows field numbers and wire types", async () => {
    const page = await openPlayground(bare);
    await enter(page, { from: "protobuf", text: INVOICE_HEX });
    const rows = await page.locator("#input-bytes .fields li").allTextContents();
    expect(rows).toEqual(["1varint150", "2varint1", "3len (message)7 bytes", "1len (string)tea", "2varint2"]);
    expect(await textOf(page, "#status")).toBe("No schema");
  });

  test("marks the byte at which the input goes wrong", async () => {
    const page = await openPlayground(bare);
    await enter(page, { from: "msgpack", text: "92 01 c1" });
    expect(await textOf(page, "#input-bytes .fault")).toBe("c1");
  });

  test("charts the sizes, and a bar chooses its format", async () => {
    const page = await openPlayground(shop);
    await enter(page, { schema: "shop.v1.Invoice", text: INVOICE, to: "json" });
    await page.getByRole("button", { name: /^protobuf: 14 bytes, \d+ gzipped$/ }).click();
    await settled(page);
    expect(await shownHex(page)).toBe(INVOICE_HEX);
    await press(page, "Use as input");
    await enter(page, { schema: "shop.v1.Invoice" });
    expect(JSON.parse(await textOf(page, "#result"))).toEqual(JSON.parse(INVOICE));
  });

  test("CSV that is used as input is nested again", async () => {
    const page = await openPlayground(shop);
    await enter(page, { text: '[{"a":{"b":"x"}}]', schema: "", to: "csv" });
    await press(page, "Use as input");
    await settled(page);
    expect(JSON.parse(await textOf(page, "#result"))).toEqual([{ a: { b: "x" } }]);
    expect(await page.inputValue("#text")).toBe("a.b\nx\n");
    await enter(page, { text: "a.b\ny\n" });
    expect(JSON.parse(await textOf(page, "#result"))).toEqual([{ a: { b: "y" } }]);
  });
});

test("the copied curl command runs, for quoted text, binary input and a file", async () => {
  const page = await openPlayground(bare);
  const cwd = folderWith();
  const runCopied = async () => {
    await page.click("#copy-curl");
    const command = await page.evaluate(() => navigator.clipboard.readText());
    return (await promisify(execFile)("sh", ["-c", command], { cwd })).stdout;
  };
  const awkward = { "it's": '$HOME `id` \\ "é" !\n' };
  await enter(page, { text: JSON.stringify(awkward, null, 1) });
  await runCopied();
  expect(readFileSync(join(cwd, "result.msgpack"))).toEqual(Buffer.from(encode(awkward)));

  await enter(page, { text: "{oops" });
  await expect(runCopied()).rejects.toMatchObject({ stderr: expect.stringContaining("malformed_body") });
  expect(existsSync(join(cwd, "result.msgpack"))).toBe(false);

  await enter(page, { from: "msgpack", text: "c4 04 00 ff 0a 27" });
  expect(JSON.parse(await runCopied())).toBe("AP8KJw==");

  const file = join(cwd, "Ada's rows.csv");
  writeFileSync(file, 'note\r\n"a\r\nb"\r\n');
  await enter(page, { file });
  expect(JSON.parse(await runCopied())).toEqual([{ note: "a\r\nb" }]);
  expect(JSON.parse(await textOf(page, "#result"))).toEqual([{ note: "a\r\nb" }]);
});

describe("the page", () => {
  test("lists routes, and schemas with their versions and source", async () => {
    const page = await openPlayground(shop);
    await page.getByRole("link", { name: "Routes" }).click();
    expect(await textOf(page, "tbody tr")).toContain("POST/invoices/:idbilling");
    await page.getByRole("link", { name: "shop.v1.Invoice" }).click();
    await expect.poll(() => textOf(page, "#schema-source")).toContain("// What a customer owes.");
    await page.getByRole("link", { name: /^notes/ }).click();
    await expect.poll(() => textOf(page, "#schema-source")).toContain("int32 b = 2;");
    expect(await page.locator("main img").count()).toBe(0);
    await page.selectOption("#schema-source select", "1");
    await expect.poll(() => textOf(page, "#schema-source")).not.toContain("int32 b = 2;");
    await press(page, "Try it");
    expect([await page.inputValue("#schema"), await page.inputValue("#version")]).toEqual(["notes", "1"]);
  });

  test("shows markup in a payload as text", async () => {
    const page = await openPlayground(shop);
    const text = JSON.stringify({ [MARKUP]: MARKUP });
    for (const controls of [{ schema: "shop.v1.Invoice", text }, { schema: "" }, { to: "json" }]) {
      await enter(page, controls);
      expect(await textOf(page, "#result")).toContain(MARKUP);
      expect(await page.locator("main img").count()).toBe(0);
    }
  });

  test("works by keyboard", async () => {
    const page = await openPlayground(bare);
    const tabTo = async (selector) => {
      for (let presses = 0; presses < 30; presses++) {
        await page.keyboard.press("Tab");
        if (await page.locator(`${selector}:focus`).count()) return;
      }
      throw new Error(`Tab does not reach ${selector}`);
    };
    await tabTo("#text");
    await page.keyboard.press("ControlOrMeta+a");
    await page.keyboard.type('[7,"x"]');
    await settled(page);
    await tabTo(".dump");
    await page.keyboard.press("End");
    await page.keyboard.press("ArrowLeft");
    expect(await textOf(page, ".detail")).toMatch(/^\/0.*7byte 1$/);
    await tabTo("#copy-curl");
  });

  test.each([
    ["light", "rgb(244, 245, 248)"],
    ["dark", "rgb(14, 16, 22)"],
  ])("fits a phone, in %s", async (colorScheme, background) => {
    const page = await openPlayground(shop, { colorScheme, width: 320 });
    expect(await page.evaluate(() => getComputedStyle(document.body).backgroundColor)).toBe(background);
    for (const [name, content] of [
      ["Convert", ".dump"],
      ["Schemas", "#schema-source pre"],
      ["Routes", "table"],
      ["Call", "#call-sent .empty"],
    ]) {
      await page.getByRole("link", { name }).click();
      await page.locator(content).waitFor();
      expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(320);
    }
  });
});

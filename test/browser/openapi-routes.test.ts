import { expect, test } from "vitest";
import { asJson, documentWith, OK, serve } from "../gateway/openapi/support.js";
import { answerWith, startService } from "../support/servers.js";
import { browser } from "./browser.js";
import { openPlayground, textOf } from "./playground.js";

const INTEGER = { type: "integer" };
const schema = {
  type: "object",
  properties: {
    file: { type: "string", format: "binary", maxLength: 4 },
    meta: { type: "object", properties: { n: INTEGER } },
    'q"x': INTEGER,
  },
  required: ["file", "meta", 'q"x'],
  additionalProperties: false,
};
const service = await startService(answerWith(200, { "content-type": "text/html" }));
const document = documentWith({
  "/": { get: { responses: OK } },
  "/upload": { post: { requestBody: { content: { "multipart/form-data": { schema } } }, responses: OK } },
  "/flawed": { post: { requestBody: asJson({ min_items: 1 }), responses: OK } },
});
const gateway = await serve(document, { url: service.url });

/** It runs in the page, and gives the paths of the faults. */
async function upload({ bytes, meta, quoted }) {
  const body = new FormData();
  body.append("file", new File([Uint8Array.from(bytes)], "a.bin"));
  body.append("meta", new Blob([JSON.stringify(meta)], { type: "application/json" }));
  body.append('q"x', quoted);
  const reply = await fetch("/upload", { method: "POST", body });
  return reply.ok ? [] : (await reply.json()).errors.map(({ path }) => path).sort();
}

test("Chromium's FormData is checked, and reaches the service whole", async () => {
  const page = await browser.newPage();
  await page.goto(gateway.url);
  expect(await page.evaluate(upload, { bytes: [255, 0, 13, 10], meta: { n: 1 }, quoted: "2" })).toEqual([]);
  const faults = await page.evaluate(upload, { bytes: [1, 2, 3, 4, 5], meta: { n: "1" }, quoted: "x" });
  expect(faults).toEqual(["/file", "/meta/n", '/q"x']);

  const uploads = service.calls.filter(({ url }) => url === "/upload");
  expect(uploads).toHaveLength(1);
  const form = await new Response(uploads[0].body, { headers: uploads[0].headers }).formData();
  expect([...new Uint8Array(await form.get("file").arrayBuffer())]).toEqual([255, 0, 13, 10]);
  expect([await form.get("meta").text(), form.get('q"x')]).toEqual(['{"n":1}', "2"]);
});

test("the list of routes marks a flaw, and links to no schema that the page cannot show", async () => {
  const page = await openPlayground(gateway);
  await page.getByRole("link", { name: "Routes" }).click();
  expect(await textOf(page, "tr:has(.bad)")).toContain("/flawed501");
  expect(await page.locator('#routes-view a[href^="#schemas"]').count()).toBe(0);
});

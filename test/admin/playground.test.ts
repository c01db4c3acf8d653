import { expect, test } from "vitest";
import { send, startGateway } from "../support/servers.js";

const { url, adminUrl } = await startGateway();

test.each([
  ["/", "text/html"],
  ["/playground/main.js", "text/javascript"],
  ["/playground/base.css", "text/css"],
])("%s is served under a strict policy, on the admin listener only", async (path, type) => {
  const { status, headers } = await send(adminUrl, path);
  expect(status).toBe(200);
  expect(headers["content-type"]).toBe(`${type}; charset=utf-8`);
  expect(headers["x-content-type-options"]).toBe("nosniff");
  expect(headers["content-security-policy"]).toMatch(/^default-src 'none'/);
  expect(headers["content-security-policy"]).not.toMatch(/unsafe|\*|http/);
  expect((await send(url, path)).status).toBe(404);
});

test.each(["missing.js", "..%2Findex.ts", "../index.ts", "__proto__"])("%s is not found", async (name) => {
  expect((await send(adminUrl, `/playground/${name}`)).json.code).toBe("route_not_found");
});

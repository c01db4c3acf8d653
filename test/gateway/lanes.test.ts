import { expect, test } from "vitest";
import { postJson, send, startGateway, startService } from "../support/servers.js";
import { shopSchemas } from "../support/shop.js";

const service = await startService();

test.each([
  [true, { direct: 2, general: 0 }],
  [false, { direct: 0, general: 2 }],
])("with directLane %s, the counter shows which lane served a request", async (directLane, expected) => {
  const { url, adminUrl } = await startGateway({
    directLane,
    schemas: [shopSchemas()],
    upstreams: { a: { url: service.url, format: "protobuf" } },
    routes: [{ path: "/items", upstream: "a", request: "shop.Item", response: "shop.Item" }],
  });
  const count = async (lane) =>
    Number(
      new RegExp(`polywire_conversions_total{lane="${lane}"} (\\d+)`).exec(
        (await send(adminUrl, "/metrics")).text,
      )[1],
    );
  const before = { direct: await count("direct"), general: await count("general") };
  expect((await postJson(url, "/items", { count: 1, displayName: "é" })).text).toBe(
    '{"displayName":"é","count":1}',
  );
  expect({
    direct: (await count("direct")) - before.direct,
    general: (await count("general")) - before.general,
  }).toEqual(expected);
});

import { expect, test } from "vitest";
import { laneCounts } from "../../../src/convert/lanes/lane.js";
import { startLab } from "../../support/grpc.js";
import { postJson } from "../../support/servers.js";

const { service, url } = await startLab();

test.each([
  ["/create", { name: "a" }, { name: "a" }],
  ["/c/path:archive", { name: "body", id: "1" }, { name: "path", id: "1" }],
  [
    "/books/path?page_size=2",
    { displayTitle: "T" },
    { pageSize: 2, book: { name: "path", displayTitle: "T" } },
  ],
  ["/bound?name=n", { name: "a" }, { name: "n", book: { name: "a" } }],
  ["/tags", ["a", "b"], { tags: ["a", "b"] }],
])("a gRPC call to %s stays in the lane both ways", async (path, body, request) => {
  const before = { ...laneCounts };
  expect((await postJson(url, path, body)).status).toBe(200);
  expect(service.last.request).toEqual(request);
  expect(laneCounts).toEqual({ direct: before.direct + 2, general: before.general });
});

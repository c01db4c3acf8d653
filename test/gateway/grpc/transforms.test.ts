import { describe, expect, test } from "vitest";
import {
  decodeMessage,
  failWith,
  gatewayFor,
  replyWith,
  richStatus,
  startLab,
  streamOf,
} from "../../support/grpc.js";
import { folderWith } from "../../support/helpers.js";
import { post, postJson, send } from "../../support/servers.js";

const formats = ["json", "protobuf", "msgpack", "yaml", "xml", "csv", "ndjson"];
const { service, url } = await startLab({ route: { formats } });
const omit = ["/display_title", "/book/display_title", "/text"];
const { url: omitting } = await gatewayFor(service, { route: { formats, omit } });
const { url: renaming } = await gatewayFor(service, {
  route: { formats, keys: { client: "kebab", upstream: "snake" } },
});
const DOCUMENTS = [
  "application/json",
  "application/msgpack",
  "application/yaml",
  "application/xml",
  "text/csv",
];

describe("replies in other formats", () => {
  test.each([
    ["/create", { name: "NO" }, "application/yaml", /^name: ["']NO["']\n$/],
    ["/bound", { name: "a" }, "application/yaml", /^name: a\n$/],
    ["/books", [{ name: "a" }, { name: "b" }], "text/csv", /^name,.*\r?\na,.*\r?\nb,.*\r?\n$/],
    ["/books", [], "text/csv", /^name,.*\r?\n$/],
    ["/bound", { name: "a" }, "text/csv", /^name,.*\r?\na,.*\r?\n$/],
    ["/tags", ["a", "b"], "application/yaml", /^- a\n- b\n$/],
  ])("%s with %j as %s", async (path, body, accept, expected) => {
    expect((await postJson(url, path, body, { accept })).text).toMatch(expected);
  });

  test("a server stream is one table", async () => {
    service.handler = streamOf([{ text: "a" }, { text: "b" }]);
    const { text } = await send(url, "/watch", { headers: { accept: "text/csv" } });
    expect(text.trimEnd().split("\n")).toEqual(
      ["text", "a", "b"].map((cell) => expect.stringContaining(cell)),
    );
  });
});

describe("keys", () => {
  const book = { name: "a", "display-title": "T" };

  test.each([
    ["/create", { book }, { book: { name: "a", displayTitle: "T" } }],
    ["/bound", book, { book: { name: "a", displayTitle: "T" } }],
    ["/books", [book], { books: [{ name: "a", displayTitle: "T" }] }],
    ["/create", { labels: { "a-b": "1", c_d: "2" } }, { labels: { "a-b": "1", c_d: "2" } }],
    ["/labels", { "a-b": "1", c_d: "2" }, { labels: { "a-b": "1", c_d: "2" } }],
  ])("are renamed both ways, but not those of a map: %s %j", async (path, body, request) => {
    expect((await postJson(renaming, path, body)).json).toEqual(body);
    expect(service.last.request).toEqual(request);
  });
});

describe("omit", () => {
  const book = { name: "kept", displayTitle: "secret" };

  test.each([
    ["/create", { book }],
    ["/bound", book],
    ["/books", [book, book]],
  ])("holds for %s in every format", async (path, body) => {
    for (const accept of DOCUMENTS) {
      const { text } = await postJson(omitting, path, body, { accept });
      expect([accept, text.includes("kept"), text.includes("secret")]).toEqual([accept, true, false]);
    }
  });

  test("holds in protobuf", async () => {
    const headers = { accept: "application/protobuf" };
    const whole = await postJson(omitting, "/create", { book }, headers);
    expect(decodeMessage("lab.v1.Everything", whole.bytes)).toEqual({ book: { name: "kept" } });
    const field = await postJson(omitting, "/bound", book, headers);
    expect(decodeMessage("lab.v1.Book", field.bytes)).toEqual({ name: "kept" });
  });

  test.each([
    "application/json",
    "application/x-ndjson",
    "text/event-stream",
    "text/csv",
    "application/msgpack",
  ])("holds for a server stream in %s", async (accept) => {
    service.handler = streamOf([{ text: "secret" }, { text: "secret" }]);
    const { status, text } = await send(omitting, "/watch", { headers: { accept } });
    expect([status, text.includes("secret")]).toEqual([200, false]);
  });

  test.each(["application/json", "application/x-ndjson", "text/event-stream", "text/csv"])(
    "counts the messages of a stream in %s as a list's",
    async (accept) => {
      const indexed = await gatewayFor(service, { route: { formats, omit: ["/1/text", "/2"] } });
      service.handler = streamOf([0, 1, 2, 3].map((index) => ({ text: `text${index}` })));
      const { text } = await send(indexed.url, "/watch", { headers: { accept } });
      expect(text.match(/text\d/g)).toEqual(["text0", "text3"]);
    },
  );

  test("holds for the details of an error, and for a detail that cannot be read", async () => {
    const status = richStatus(3, "no", [{ "@type": "type.googleapis.com/lab.v1.Book", ...book }]);
    service.handler = failWith(status);
    const [detail] = (await send(omitting, "/find")).json.details;
    expect(detail).toEqual({ "@type": "type.googleapis.com/lab.v1.Book", name: "kept" });

    const [bytes] = status.metadata.get("grpc-status-details-bin");
    bytes.write("Nook", bytes.indexOf("Book"));
    expect((await send(omitting, "/find")).json.details).toEqual([
      { "@type": "type.googleapis.com/lab.v1.Nook" },
    ]);
  });

  test("holds for the cause of a refused reply", async () => {
    const gateway = await gatewayFor(service, { route: { validateResponse: true, omit: ["/count"] } });
    service.handler = replyWith({ count: -4711 });
    const { json } = await send(gateway.url, "/items/1");
    expect([json.status, json.errors]).toEqual([502, undefined]);
    expect(json.detail).toMatch(/validation_failed. The cause is not shown/);
  });

  test("an HttpBody in one of our formats cannot get round it", async () => {
    expect((await postJson(omitting, "/raw", { text: "secret" })).status).toBe(502);
    expect((await post(omitting, "/raw", "image/png", "pixels")).text).toBe("pixels");
  });
});

test("a path whose field lies deeper than the limit is refused at the start", async () => {
  const schemas = (depth) => [
    folderWith({
      "deep.proto": `syntax = "proto3"; import "google/api/annotations.proto";
        message Node { Node next = 1; string id = 2; }
        service Deep { rpc Get(Node) returns (Node) { option (google.api.http) = {get: "/{${"next.".repeat(depth - 1)}id}"}; } }`,
    }),
  ];
  await expect(gatewayFor(service, { schemas: schemas(6), limits: { depth: 5 } })).rejects.toThrow(
    /deep.proto:3: .*Deep.Get.*limits.depth/,
  );
  const gateway = await gatewayFor(service, { schemas: schemas(5), limits: { depth: 5 } });
  expect((await send(gateway.url, "/a")).json.code).toBe("upstream_error");
});

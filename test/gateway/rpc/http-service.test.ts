import { promisify } from "node:util";
import { gzipSync } from "node:zlib";
import { fromBinary, fromJson, toBinary, toJson } from "@bufbuild/protobuf";
import { createClient } from "@connectrpc/connect";
import { Client, credentials } from "@grpc/grpc-js";
import { decode, encode } from "@msgpack/msgpack";
import fc from "fast-check";
import { beforeEach, expect, test } from "vitest";
import { buildSources } from "../../support/buf.js";
import { encodeMessage, hold, metadataOf } from "../../support/grpc.js";
import { folderWith } from "../../support/helpers.js";
import {
  afterFile,
  answerWith,
  echo,
  postJson,
  send,
  startGateway,
  startService,
} from "../../support/servers.js";
import { TRANSPORTS } from "./clients.js";

const files = {
  "p.proto": `syntax = "proto3"; package p;
  import "google/api/annotations.proto"; import "google/api/httpbody.proto";
  import "google/protobuf/timestamp.proto"; import "google/protobuf/field_mask.proto";
  message Book { string name = 1; int64 page_count = 2; string secret = 3; }
  message Ask {
    string id = 1; Book book = 2; repeated string tags = 3; repeated Book books = 4; map<string, string> labels = 5;
    google.protobuf.Timestamp at = 6; google.protobuf.FieldMask mask = 7; optional bool flag = 8; bytes key = 9;
    google.api.HttpBody file = 10; double ratio = 11;
  }
  service S {
    rpc Get(Ask) returns (Book) { option (google.api.http).get = "/books/{id}"; }
    rpc Export(Ask) returns (Book) { option (google.api.http).get = "/books/export"; }
    rpc Post(Ask) returns (Ask) { option (google.api.http) = { post: "/books/{id}:do" body: "*" }; }
    rpc Put(Ask) returns (Ask) {
      option (google.api.http) = { put: "/{book.name=shelves/*/books/**}" body: "book" response_body: "book"
        additional_bindings { put: "/{book.name=drafts/*}" body: "book" response_body: "book" } };
    }
    rpc List(Ask) returns (Ask) { option (google.api.http) = { get: "/books" response_body: "books" }; }
    rpc Upload(Ask) returns (google.api.HttpBody) { option (google.api.http) = { post: "/files/{id}" body: "file" }; }
    rpc Watch(Ask) returns (stream Book) { option (google.api.http).get = "/watch"; }
    rpc Bare(Ask) returns (Book);
  }`,
};
const registry = buildSources(files);
const described = registry.getService("p.S");
const service = await startService();
const JSON_TYPE = { "content-type": "application/json" };
const answer = (status, body, headers = {}) => {
  service.answer = answerWith(status, { ...JSON_TYPE, ...headers }, JSON.stringify(body));
};
const last = () => service.calls.at(-1);
const schemas = [folderWith(files)];
const gatewayWith = (upstream = {}, route = {}, config = {}) =>
  startGateway({
    schemas,
    upstreams: { app: { url: service.url, ...upstream } },
    routes: [
      {
        service: "p.S",
        upstream: "app",
        protocols: ["grpc", "grpc-web", "connect"],
        exclude: ["Export"],
        ...route,
      },
    ],
    ...config,
  });

/** Calls with grpc-js, and resolves to the reply or to the error. */
function callerOf({ url }) {
  const client = new Client(new URL(url).host, credentials.createInsecure(), { "grpc.enable_http_proxy": 0 });
  afterFile(() => client.close());
  return (name, request, metadata = {}, options = {}) => {
    const { input, output } = described.methods.find((method) => method.name === name);
    return promisify(client.makeUnaryRequest.bind(client))(
      `/p.S/${name}`,
      (json) => Buffer.from(toBinary(input, fromJson(input, json))),
      (bytes) => toJson(output, fromBinary(output, bytes)),
      request,
      metadataOf(metadata),
      options,
    ).catch((error) => error);
  };
}

const gateway = await gatewayWith();
const call = callerOf(gateway);
const BOOK = { name: "shelves/1/books/a b/c", pageCount: "9007199254740993" };

beforeEach(() => {
  service.calls.length = 0;
  service.answer = echo;
});

test.each(TRANSPORTS)("$name reaches the service, and gets its reply and its error", async ({ make }) => {
  const client = createClient(described, make({ baseUrl: gateway.url }));
  answer(200, BOOK, { "x-left": "4" });
  let left: string;
  const onHeader = (headers) => (left = headers.get("x-left"));
  const book = await client.get({ id: "7" }, { headers: { authorization: "Bearer a" }, onHeader });
  expect([book.pageCount, left]).toEqual([9007199254740993n, "4"]);
  expect(last()).toMatchObject({ method: "GET", url: "/books/7", headers: { authorization: "Bearer a" } });
  expect(last().headers["content-type"]).toBeUndefined();
  answer(404, { detail: "No such book" });
  await expect(client.get({ id: "8" })).rejects.toMatchObject({ code: 5, rawMessage: "No such book" });
  await expect(client.watch({})[Symbol.asyncIterator]().next()).rejects.toMatchObject({
    code: 12,
    rawMessage: expect.stringMatching(/p\.S\.Watch .* streaming method/),
  });
});

test("the fields that the path and the body leave go in the query", async () => {
  const rest = {
    tags: ["a&b", "", "+"],
    at: "2020-01-02T03:04:05Z",
    mask: "pageCount",
    flag: false,
    key: "+/8=",
  };
  await call("Get", { id: "7", book: { pageCount: BOOK.pageCount }, ...rest, ratio: 1e21 });
  expect(last().url).toBe(
    "/books/7?book.pageCount=9007199254740993&tags=a%26b&tags=&tags=%2B&at=2020-01-02T03%3A04%3A05Z&mask=pageCount&flag=false&key=%2B%2F8%3D&ratio=1e%2B21",
  );
  expect(await call("Post", { id: "7", ...rest, labels: { a: "b" } })).toEqual({
    ...rest,
    labels: { a: "b" },
  });
  expect(last()).toMatchObject({ method: "POST", url: "/books/7:do", headers: JSON_TYPE });
  expect(await call("Put", { id: "7", book: BOOK })).toEqual({ book: BOOK });
  expect([last().url, JSON.parse(last().body)]).toEqual(["/shelves/1/books/a%20b/c?id=7", BOOK]);
  await call("Put", { book: { name: "drafts/1" } });
  expect(last().url).toBe("/drafts/1");
  answer(200, [BOOK]);
  expect(await call("List", {})).toEqual({ books: [BOOK] });
});

test("a path value arrives as one segment, or is refused", async () => {
  const pieces = fc.constantFrom(..."/?#%.:;\\ aå😀", "..", "%2F", "%2e");
  const property = fc.asyncProperty(fc.array(pieces, { maxLength: 4 }), async (list) => {
    service.calls.length = 0;
    const id = list.join("");
    const { code } = await call("Get", { id });
    if (code) return void expect([code, service.calls, /^$|[./\\]/.test(id)]).toEqual([3, [], true]);
    expect(last().url).not.toMatch(/%2F|%5C/i);
    const { pathname, search } = new URL(last().url, service.url);
    expect([pathname.split("/").map(decodeURIComponent), search]).toEqual([["", "books", id], ""]);
  });
  await fc.assert(property, { seed: 37, numRuns: 60 });
});

test.each([
  ["Get", {}, 3, /"id".*empty/],
  ["Get", { id: ".." }, 3, /"id".*as a segment/],
  ["Get", { id: "a/../b" }, 3, /"id".*as a segment/],
  ["Get", { id: "7/owner" }, 3, /"id".*slash/],
  ["Get", { id: "7\\owner" }, 3, /"id".*backslash/],
  ["Put", { book: { name: "drafts/1\\2" } }, 3, /"book.name".*backslash/],
  ["Get", { id: "export" }, 3, /"id".*another method/],
  ["Put", {}, 3, /"book.name".*empty/],
  ["Put", { book: { name: "users/1/books/2" } }, 3, /"book.name".*shelves\/\*\/books\/\*\*/],
  ["Put", { book: { name: "shelves/1/2/books/3" } }, 3, /"book.name".*the form/],
  ["Put", { book: { name: "shelves//books/3" } }, 3, /"book.name".*the form/],
  ["List", { books: [{}] }, 3, /"books".*list of messages/],
  ["List", { labels: { a: "b" } }, 3, /"labels".*map/],
  ["List", { book: {} }, 3, /"book".*empty message/],
  ["List", { tags: Array(3000).fill("a") }, 3, /"tags".*longer/],
  ["Upload", { id: "1", file: { contentType: "a\r\nb: c" } }, 3, /"file.contentType"/],
  ["Bare", {}, 12, /p\.S\.Bare .* no google.api.http rule/],
])("%s is refused (%#)", async (name, request, code, details) => {
  expect(await call(name, request)).toMatchObject({ code, details: expect.stringMatching(details) });
  expect(service.calls).toEqual([]);
});

test("a reply's header that metadata cannot hold is named in a warning", async () => {
  answer(200, {}, { "x-name": "é" });
  const { status, headers } = await send(gateway.url, "/p.S/Get", {
    method: "POST",
    headers: JSON_TYPE,
    body: '{"id":"1"}',
  });
  expect([status, headers["x-name"]]).toEqual([200, undefined]);
  expect(headers["polywire-warning"]).toContain("x-name");
});

test("metadata cannot override the rule's method", async () => {
  expect((await call("Post", { id: "1" }, { "x-http-method-override": "DELETE" })).code).toBe(3);
  expect(service.calls).toEqual([]);
});

test("an HttpBody is the body itself, in both directions", async () => {
  const file = { contentType: "image/png", data: "AP8=" };
  expect(await call("Upload", { id: "1", file })).toEqual(file);
  expect([last().headers["content-type"], last().body.toString("hex")]).toEqual(["image/png", "00ff"]);
});

test("the service gets its own format, also from a thread, and omit applies to its reply", async () => {
  const packed = callerOf(await gatewayWith({ format: "msgpack" }, { protoNames: true, omit: ["/secret"] }));
  const secret = "a".repeat(300_000);
  expect(await packed("Put", { book: { ...BOOK, secret } })).toEqual({ book: BOOK });
  expect(decode(last().body, { useBigInt64: true })).toEqual({
    name: BOOK.name,
    page_count: 9007199254740993n,
    secret,
  });
  service.answer = answerWith(
    400,
    { "content-type": "application/msgpack" },
    encode({ code: 9, message: "no" }),
  );
  expect(await packed("Get", { id: "1" })).toMatchObject({ code: 9, details: "no" });

  const binary = callerOf(await gatewayWith({ format: "protobuf" }));
  const status = encodeMessage("google.rpc.Status", { code: 6, message: "twice" });
  service.answer = answerWith(409, { "content-type": "application/x-protobuf" }, status);
  expect(await binary("Get", { id: "1" })).toMatchObject({ code: 6, details: "twice" });
  service.answer = echo;
  expect(await binary("Put", { book: BOOK })).toEqual({ book: BOOK });
  expect(last().body).toEqual(
    Buffer.from(toBinary(registry.getMessage("p.Book"), fromJson(registry.getMessage("p.Book"), BOOK))),
  );
});

test.each([
  [400, { code: 11, message: "far" }, 11, "far"],
  [409, { error: { code: 409, status: "ALREADY_EXISTS", message: "twice" } }, 6, "twice"],
  [404, { code: 404, message: "gone" }, 5, "gone"],
  [403, { code: 3, message: "own", kind: "x" }, 7, "own"],
  [500, { code: 0 }, 13, "HTTP status 500"],
  [302, "", 2, "HTTP status 302"],
  [400, { code: 3, message: "bad", details: [{ "@type": "a/b.C" }] }, 3, '"a/b.C"'],
  [200, { pageCount: 1.5 }, 13, "/pageCount"],
  [200, { name: "a", page_Count: 1 }, 13, "would be lost"],
])("the status %i with %j is code %i", async (status, body, code, details) => {
  answer(status, body);
  expect(await call("Get", { id: "1" })).toMatchObject({ code, details: expect.stringContaining(details) });
});

test("a google.rpc.Status keeps its details", async () => {
  const details = [{ "@type": "type.googleapis.com/google.rpc.ErrorInfo", reason: "LATE" }];
  const status = { code: 9, message: "late", details };
  answer(400, status);
  const { metadata } = await call("Get", { id: "1" });
  expect(metadata.get("grpc-status-details-bin")).toEqual([encodeMessage("google.rpc.Status", status)]);
});

test("a reply may be empty or compressed, but not a page", async () => {
  service.answer = answerWith(204, {}, "");
  expect(await call("Get", { id: "1" })).toEqual({});
  service.answer = answerWith(
    200,
    { ...JSON_TYPE, "content-encoding": "gzip" },
    gzipSync(JSON.stringify(BOOK)),
  );
  expect(await call("Get", { id: "1" })).toEqual(BOOK);
  service.answer = answerWith(200, { "content-type": "text/html" }, "<p>");
  expect(await call("Get", { id: "1" })).toMatchObject({
    code: 13,
    details: expect.stringContaining("text/html"),
  });
});

test("the gateway keeps the client's deadline, and tells the service", async () => {
  service.answer = hold;
  const headers = { "connect-protocol-version": "1", "connect-timeout-ms": "200" };
  expect((await postJson(gateway.url, "/p.S/Get", { id: "1" }, headers)).json.code).toBe("deadline_exceeded");
  expect(last().headers["grpc-timeout"]).toBe("200m");
});

test("a route that would serve REST, or a format that holds no message, is refused at start", async () => {
  await expect(gatewayWith({}, { protocols: undefined })).rejects.toThrow(
    "must list only grpc, grpc-web or connect",
  );
  await expect(gatewayWith({ format: "ndjson" })).rejects.toThrow("cannot hold one protobuf message");
});

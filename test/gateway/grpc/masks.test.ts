import { fromBinary } from "@bufbuild/protobuf";
import { describe, expect, test } from "vitest";
import { buildSources } from "../../support/buf.js";
import { apiSource, rpc, startApi, startEcho } from "../../support/echo-api.js";
import { post, postJson, send } from "../../support/servers.js";

const REQUIRED = "[(google.api.field_behavior) = REQUIRED]";
const API = `
message Book {
  string title = 1 ${REQUIRED}; string note = 2; int32 size = 3 ${REQUIRED}; Author main_author = 4;
  map<string, string> tags = 5; string line_2 = 6; map<string, Author> editors = 7; repeated Author readers = 8;
  google.protobuf.Struct extra = 9; string legacyName = 10;
}
message Author { string given_name = 1 ${REQUIRED}; string city = 2; }
message Options { string token = 1 ${REQUIRED}; }
message Update { Book book = 1 ${REQUIRED}; google.protobuf.FieldMask update_mask = 2; Options options = 3; }
message Edit { Book book = 1; google.protobuf.FieldMask mask = 2; }
message Batch { repeated Update requests = 1; }
message Flat { string title = 1 ${REQUIRED}; string note = 2; google.protobuf.FieldMask update_mask = 3; }
message Read { google.protobuf.FieldMask mask = 1; }
message Books { repeated Book books = 100; }
message Kinds { bool flag = 1 ${REQUIRED}; repeated string list = 2 ${REQUIRED}; oneof pick { int32 a = 3 ${REQUIRED}; int32 b = 4 ${REQUIRED}; } }
service S {
  ${rpc("Patch", "Update", 'patch: "/book" body: "book" additional_bindings { post: "/update" body: "*" }')}
  ${rpc("PatchWhole", "Edit", 'patch: "/edit" body: "*"')}
  ${rpc("Create", "Book", 'post: "/book" body: "*" additional_bindings { get: "/book" }')}
  ${rpc("Many", "Batch", 'post: "/batch" body: "*"')}
  ${rpc("Flatten", "Flat", 'post: "/flat" body: "*"')}
  ${rpc("Each", "Kinds", 'post: "/kinds" body: "*"')}
  rpc List(Read) returns (Books) { option (google.api.http) = { get: "/books" }; }
}`;

const service = await startEcho();
const registry = buildSources({ "p.proto": apiSource(API) });
const received = (name) => fromBinary(registry.getMessage(name), service.calls.at(-1).message);

async function requiredOfBook({ adminUrl }, method = "post") {
  const { paths, components } = (await send(adminUrl, "/openapi.json")).json;
  const { $ref } = paths["/book"][method].requestBody.content["application/json"].schema;
  return components.schemas[$ref.split("/").at(-1)].required;
}

test("the OpenAPI document requires the fields of a new resource, and not those of an update", async () => {
  const gateway = await startApi(service, API);
  expect([await requiredOfBook(gateway), await requiredOfBook(gateway, "patch")]).toEqual([
    ["title", "size"],
    undefined,
  ]);
});

describe.each([{}, { directLane: false }, { threads: { inlineBytes: 0 } }])("with %j", async (config) => {
  const { url } = await startApi(service, API, config);
  const call = (request, body) => {
    const [method, path] = request.split(" ");
    return send(url, path, {
      method,
      headers: { "content-type": "application/json" },
      body: body && JSON.stringify(body),
    });
  };
  const WHOLE = { title: "t", size: 1 };

  test.each([
    ["tags.myKey", "tags.myKey"],
    ["tags.my_key,tags.my-key", "tags.my_key,tags.my-key"],
    ["tags.app.io/Name", "tags.app.io/Name"],
    ["tags.ünï", "tags.ünï"],
    ["*", "*"],
    ["line_2", "line_2"],
    ["line2,legacyName", "line_2,legacyName"],
    ["mainAuthor.givenName", "main_author.given_name"],
    ["editors.firstOne.givenName", "editors.firstOne.given_name"],
    ["editors.`A.b`.givenName", "editors.`A.b`.given_name"],
    ["readers.*.givenName", "readers.*.given_name"],
    ["extra.someKey.inner_key", "extra.someKey.inner_key"],
    ["notDeclared", "not_declared"],
  ])("the mask %s arrives as %s, from a query or a body, and returns unchanged", async (mask, paths) => {
    await call(`PATCH /book?update_mask=${encodeURIComponent(mask)}`, WHOLE);
    expect(received("p.Update").updateMask.paths.join()).toBe(paths);
    await call(`GET /books?mask=${encodeURIComponent(mask)}`);
    expect(received("p.Read").mask.paths.join()).toBe(paths);
    const { json } = await call("POST /update", { book: WHOLE, updateMask: mask });
    expect(received("p.Update").updateMask.paths.join()).toBe(paths);
    await call("POST /update", json);
    expect(received("p.Update").updateMask.paths.join()).toBe(paths);
  });

  test.each([
    ["PATCH /book?update_mask=note", { note: "x" }, []],
    ["PATCH /book", { note: "x" }, []],
    ["PATCH /book?update_mask=note,title", { note: "x" }, ["/book/title"]],
    ["PATCH /book?update_mask=*", { note: "x" }, ["/book/title", "/book/size"]],
    ["PATCH /book?update_mask=main_author.city", { mainAuthor: { city: "x" } }, []],
    ["PATCH /book?update_mask=main_author", { mainAuthor: { city: "x" } }, ["/book/mainAuthor/givenName"]],
    ["PATCH /book?update_mask=note", { readers: [{}] }, []],
    ["PATCH /book?update_mask=readers", { readers: [{}] }, ["/book/readers/0/givenName"]],
    ["PATCH /book?update_mask=book.note", { note: "x" }, []],
    ["PATCH /edit", { book: { note: "x" }, mask: "note" }, []],
    ["PATCH /edit", { book: { note: "x" } }, []],
    ["POST /update", { book: { note: "x" } }, ["/book/title", "/book/size"]],
    ["POST /update", { updateMask: "note" }, ["/book"]],
    ["POST /update", { book: {}, updateMask: "note", options: {} }, ["/options/token"]],
    [
      "POST /batch",
      {
        requests: [
          { book: {}, updateMask: "note" },
          { book: {}, updateMask: "size" },
        ],
      },
      ["/requests/1/book/size"],
    ],
    ["POST /flat", { note: "x", updateMask: "note" }, []],
    ["POST /flat", { note: "x", updateMask: "title" }, ["/title"]],
    ["POST /book", { title: "", size: 0 }, []],
    ["POST /book", { title: "t", size: null }, ["/size"]],
    ["POST /book", { ...WHOLE, editors: { a: {} } }, ["/editors/a/givenName"]],
    ["GET /book?title=t&size=0", undefined, []],
    ["GET /book?title=t", undefined, ["/size"]],
    ["POST /kinds", { flag: false, list: [], b: 0 }, []],
    ["POST /kinds", {}, ["/flag", "/list", ""]],
  ])("field_behavior: %s %j lacks %j", async (request, body, missing) => {
    const { status, json } = await call(request, body);
    expect([status, json.errors?.map(({ path }) => path) ?? []]).toEqual([
      missing.length > 0 ? 422 : 200,
      missing,
    ]);
  });

  test("in protobuf, which leaves out a zero, only empty text is missing", async () => {
    expect((await post(url, "/book", "application/protobuf", Buffer.from("0a0174", "hex"))).status).toBe(200);
    expect(
      (await post(url, "/book", "application/protobuf", Buffer.from("1801", "hex"))).json.errors,
    ).toEqual([{ path: "/title", message: "is required, and must not be empty" }]);
  });

  test.each([
    [{ validation: { fieldBehavior: false } }, 200],
    [{ route: { compat: "grpc-gateway" } }, 422],
  ])("%j turns it off, in the OpenAPI document too", async (off, inConvert) => {
    const gateway = await startApi(service, API, { ...config, ...off });
    expect((await postJson(gateway.url, "/book", { note: "x" })).status).toBe(200);
    expect((await postJson(gateway.adminUrl, "/convert?schema=p.Book&to=protobuf", {})).status).toBe(
      inConvert,
    );
    expect(await requiredOfBook(gateway)).toBeUndefined();
  });
});

test("a sample has every required field, however large its message", async () => {
  const fields = Array.from({ length: 300 }, (_, at) => `string f${at} = ${at + 1};`).join(" ");
  const { adminUrl } = await startApi(
    service,
    `${API} message Large { ${fields} Book book = 301 ${REQUIRED}; }`,
  );
  expect((await send(adminUrl, "/sample?schema=p.Large")).json.book).toMatchObject({
    title: expect.any(String),
  });
});

test("a sample finds the way out of a required oneof that leads back to itself", async () => {
  const tree = `message Tree { oneof kind { Pair pair = 1 ${REQUIRED}; Book leaf = 2 ${REQUIRED}; } }
    message Pair { Tree left = 1 ${REQUIRED}; Tree right = 2 ${REQUIRED}; }`;
  const { adminUrl } = await startApi(service, API + tree);
  expect((await send(adminUrl, "/sample?schema=p.Tree")).json.pair.left).toHaveProperty("leaf");
});

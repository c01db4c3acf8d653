import { readdirSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { openSchemas } from "../../../src/index.js";
import { folderWith } from "../../support/helpers.js";
import { ROOT } from "../../support/processes.js";

const proto = (body, ...imports) =>
  `syntax = "proto3";\n${imports.map((name) => `import "${name}";\n`).join("")}${body}`;
const namesIn = async (...paths) => (await openSchemas(paths)).all.map(({ name }) => name).sort();

describe("bundled imports", () => {
  const names = readdirSync(join(ROOT, "proto/third_party"), { recursive: true }).filter((name) =>
    name.endsWith(".proto"),
  );

  test.each([...names, "gnostic/openapi/v3/annotations.proto"])(
    "%s loads, and lists nothing of its own",
    async (name) => {
      expect(await namesIn(folderWith({ "a.proto": proto("message M {}", name) }))).toEqual(["M"]);
    },
  );

  test.each([
    ["github.com/gogo/protobuf/gogoproto/gogo.proto", '(gogoproto.castrepeated) = "Coins"'],
    [
      "protoc-gen-openapiv2/options/annotations.proto",
      '(grpc.gateway.protoc_gen_openapiv2.options.openapiv2_field) = { example: "1", newer: { a: 1 } }',
    ],
    ["gnostic/openapi/v3/annotations.proto", '(gnostic.openapi.v3.property) = { example: { yaml: "1" } }'],
    ["gnostic/openapiv3/annotations.proto", '(openapi.v3.property) = { example: { yaml: "1" } }'],
  ])("%s declares its options", async (name, option) => {
    expect(
      await namesIn(folderWith({ "a.proto": proto(`message M { int32 v = 1 [${option}]; }`, name) })),
    ).toEqual(["M"]);
  });

  test("the user's own copy of a third-party file is a schema like any other", async () => {
    const { all, services } = await openSchemas([
      folderWith({
        "vendor/google/longrunning/operations.proto": proto(
          "package google.longrunning; message Operation { int32 own = 1; } service Operations {}",
        ),
        "a.proto": proto(
          "message M { google.longrunning.Operation v = 1; }",
          "google/longrunning/operations.proto",
        ),
      }),
    ]);
    expect([all.map(({ name }) => name), services]).toMatchObject([
      ["M", "google.longrunning.Operation"],
      [{ isBundled: false }],
    ]);
  });
});

test("every missing import is reported at once and in full, with a way to get it", async () => {
  const long = `${"very/".repeat(20)}long.proto`;
  const folder = folderWith({
    "a.proto": proto("", "x.proto", long),
    "b.proto": proto("", "x.proto", "y.proto"),
  });
  const error = await openSchemas([folder]).catch((thrown) => thrown);
  expect(error.message.split("\n")).toEqual([
    `${folder}/a.proto:2: cannot find the import "x.proto"`,
    `${folder}/a.proto:3: cannot find the import "${long}"`,
    `${folder}/b.proto:3: cannot find the import "y.proto"`,
    expect.stringMatching(/buf export.*descriptor set/),
  ]);
});

describe("buf's files", () => {
  // Without roots, "types.proto" could be either of two files.
  const TREE = {
    "api/shop.proto": proto("message Shop { Shared shared = 1; }", "types.proto"),
    "api/old/broken.proto": "not protobuf",
    "shared/types.proto": proto("message Shared {}"),
    "tools/types.proto": proto("message Tool {}"),
  };
  const WORKSPACE = "version: v2\nmodules:\n  - path: api\n    excludes: [api/old]\n  - path: shared\n";

  test.each([
    { "buf.yaml": WORKSPACE },
    { "buf.yaml": `\ufeff${WORKSPACE.replaceAll("\n", "\r\n")}` },
    { "buf.yaml": "version: v1beta1\nbuild: { roots: [api, shared], excludes: [api/old] }" },
    {
      "buf.work.yaml": "version: v1\ndirectories: [api, shared]",
      "api/buf.yaml": "version: v1\nbuild: { excludes: [old] }",
    },
  ])("%j gives roots and excludes", async (configs) => {
    const folder = folderWith({ ...TREE, ...configs });
    const notices = [];
    await openSchemas([folder], { onSkippedFile: (notice) => notices.push(notice) });
    expect([await namesIn(folder), await namesIn(join(folder, "api")), notices]).toEqual([
      ["Shared", "Shop"],
      ["Shared", "Shop"],
      [],
    ]);
  });

  test("includes narrow a module", async () => {
    const folder = folderWith({
      ...TREE,
      "buf.yaml": "version: v2\nmodules: [{ path: ., includes: [shared] }]",
    });
    expect(await namesIn(folder)).toEqual(["Shared"]);
  });

  test.each(["tools", "tools/types.proto"])(
    "%s loads when it is named, though buf leaves it out",
    async (path) => {
      expect(await namesIn(join(folderWith({ ...TREE, "buf.yaml": WORKSPACE }), path))).toEqual(["Tool"]);
    },
  );

  test("a fault in one has its line", async () => {
    const folder = folderWith({
      ...TREE,
      "buf.yaml": "version: v2\nmodules:\n  - path: api\n    excludes: old",
    });
    await expect(namesIn(folder)).rejects.toThrow("buf.yaml:4: excludes must be a list");
  });
});

describe("a file with the ending of a descriptor set", () => {
  const source = { "a.proto": proto("message M {}") };

  test.each([
    ["text.pb", 'name: "Ada"\nid: 7\n'],
    ["comment.pb", "\n\n\n# proto-file: a.proto\nid: 7\n"],
    ["notes.desc", "Größe"],
    ["message.binpb", Buffer.from("08071203416461", "hex")],
    ["name.pb", Buffer.from("0a034164611007", "hex")],
  ])("%s is skipped in a folder, and refused by name", async (name, content) => {
    const folder = folderWith({ ...source, [name]: content });
    expect(await namesIn(folder)).toEqual(["M"]);
    await expect(namesIn(folder, join(folder, name))).rejects.toThrow(
      typeof content === "string" ? "The file is text" : name,
    );
  });

  test("a set loads, and one that is cut short is a fault", async () => {
    const set = Buffer.from("\n\x0e\n\x07b.proto\x22\x03\n\x01B", "latin1");
    expect(await namesIn(folderWith({ ...source, "b.pb": set }))).toEqual(["B", "M"]);
    for (const length of [0, set.length - 1])
      await expect(namesIn(folderWith({ ...source, "b.pb": set.subarray(0, length) }))).rejects.toThrow(
        "b.pb",
      );
  });
});

import { expect, test } from "vitest";
import { folderWith } from "../../support/helpers.js";
import { startGateway } from "../../support/servers.js";
import { documentOf } from "./support.js";

test("z.json() is described without the self-reference that TypeScript refuses", async () => {
  const source = `import * as z from "zod";
    const Tree = z.lazy(() => z.union([z.number(), z.array(Tree)]));
    export const Note = z.object({ data: z.json(), tree: Tree });`;
  const gateway = await startGateway({
    schemas: [folderWith({ "note.schema.ts": source })],
    upstreams: { app: { url: "http://127.0.0.1:9" } },
    routes: [{ method: "POST", path: "/notes", upstream: "app", request: "Note" }],
  });
  const { schemas } = await documentOf(gateway);
  expect(schemas["Note.data"]).toEqual({});
  expect(schemas["Note.tree"].anyOf).toHaveLength(2);
});

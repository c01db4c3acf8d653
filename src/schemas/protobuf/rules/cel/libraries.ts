import { createRequire } from "node:module";
import type * as Cel from "@bufbuild/cel";
import type * as CelExtensions from "@bufbuild/cel/ext";
import type * as Protobuf from "@bufbuild/protobuf";
import type * as Reflection from "@bufbuild/protobuf/reflect";
import type * as WellKnown from "@bufbuild/protobuf/wkt";
import { once } from "../../../../util/memoize.js";

interface Libraries {
  readonly cel: typeof Cel;
  readonly extensions: typeof CelExtensions;
  readonly protobuf: typeof Protobuf;
  readonly reflection: typeof Reflection;
  readonly wellKnown: typeof WellKnown;
}

/** Loaded at the first CEL rule. Rules compile synchronously, so it cannot be an `import()`. */
export const libraries = once((): Libraries => {
  const load = createRequire(import.meta.url);
  return {
    cel: load("@bufbuild/cel"),
    extensions: load("@bufbuild/cel/ext"),
    protobuf: load("@bufbuild/protobuf"),
    reflection: load("@bufbuild/protobuf/reflect"),
    wellKnown: load("@bufbuild/protobuf/wkt"),
  };
});

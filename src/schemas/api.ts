/** The operations of an HTTP API, as its OpenAPI document declares them. */
import type { FieldEncoding } from "../formats/form-settings.js";
import type { Value } from "../value/value.js";
import type { Node } from "./description.js";

export interface Api {
  readonly file: string;
  readonly operations: readonly ApiOperation[];
  /** The document's `info`, `tags` and the like, as they are written. */
  readonly notes: Node;
  readonly securitySchemes: ReadonlyMap<string, unknown>;
  /** Those of its schemas, and those that belong to no operation. */
  readonly flaws: readonly Flaw[];
}

/** A place in a document that cannot be read or enforced. What is read of the document lacks it. */
export interface Flaw {
  /** It starts with the file and the line. */
  readonly message: string;
  readonly mayHideWriteOnly: boolean;
}

/** What the key of an operation's path asks of a request, as `/search?kind=pet` does. */
export interface ApiCondition {
  readonly in: "query" | "header";
  readonly name: string;
  /** Undefined where any value will do. */
  readonly value?: string;
  /** It is no rule, and only tells this operation from others on its path. */
  readonly isHint?: boolean;
}

/** The method of a path item that cannot be read. */
export const ANY_METHOD = "*";

export interface ApiOperation {
  readonly method: string;
  /** A template, such as `/files/{name}.json`. */
  readonly path: string;
  /** The paths of the first of `servers`, its default first. Each is empty, or starts with a slash and ends with none. */
  readonly basePaths: readonly string[];
  readonly conditions: readonly ApiCondition[];
  /** By what they touch. */
  readonly flaws: Readonly<Record<"request" | "reply" | "notes", readonly Flaw[]>>;
  /** A flaw at the operation's line. */
  flaw(reason: string): Flaw;
  readonly parameters: readonly ApiParameter[];
  readonly body?: ApiBody & { readonly isRequired: boolean };
  /** By status: `200`, `2XX` or `default`. */
  readonly responses: ReadonlyMap<string, ApiBody>;
  /** The names of security schemes with their scopes. Any one of the list will do. */
  readonly security?: readonly ReadonlyMap<string, unknown>[];
  /** The operation's `summary`, `tags` and the like, as they are written. */
  readonly notes: Node;
}

export interface ApiBody {
  readonly description?: string;
  readonly content: readonly ApiContent[];
}

/** A schema that is compiled when its set is first asked for `key`. */
export interface ApiSchema {
  readonly key: string;
  readonly name: string;
}

export interface ApiContent {
  /** In lower case and without parameters. It may be a range, such as `image/*`. */
  readonly mediaType: string;
  /** Those that tell one entry from another, such as `version`, in lower case. */
  readonly parameters?: ReadonlyMap<string, string>;
  /** For a form: the fields that have an `encoding`, or are files. */
  readonly fields?: ReadonlyMap<string, FieldEncoding>;
  /** A rule of its `encoding` that cannot be enforced. */
  readonly unsupported?: string;
  readonly schema?: ApiSchema;
  /** The schema of each item, where it is a list or a stream. */
  readonly itemSchema?: ApiSchema;
  /** Set where the document has an `itemSchema`. It is a flaw only if the body is not read as records. */
  readonly itemRule?: Flaw;
  /** Its `example` and `examples`, which nothing has checked. */
  examples?(): Value[];
  /** What the schema describes: a file's bytes, a string, or any other value. */
  readonly holds?: "bytes" | "text" | "value";
}

export const STYLES = {
  path: ["simple", "label", "matrix"],
  query: ["form", "spaceDelimited", "pipeDelimited", "deepObject"],
  querystring: ["form"],
  header: ["simple"],
  cookie: ["form", "cookie"],
} as const;

export interface ApiParameter {
  readonly name: string;
  readonly in: keyof typeof STYLES;
  readonly isRequired: boolean;
  readonly style: (typeof STYLES)[keyof typeof STYLES][number];
  readonly explode: boolean;
  readonly allowEmptyValue: boolean;
  /** The value's media type, where `content` takes the place of a style. */
  readonly mediaType?: string;
  /** Where that is a form. */
  readonly fields?: ApiContent["fields"];
  readonly schema?: ApiSchema;
  /** The parameter's `description` and the like, as they are written. */
  readonly notes: Node;
}

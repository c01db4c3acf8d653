/** The operations of an HTTP API, as its OpenAPI document declares them. */
import type { FieldEncoding } from "../formats/form/entry.js";
import type { Node } from "./description.js";

export interface Api {
  readonly file: string;
  readonly operations: readonly ApiOperation[];
  /** The document's `info`, `tags` and the like, as they are written. */
  readonly notes: Node;
  readonly securitySchemes: ReadonlyMap<string, unknown>;
}

export interface ApiOperation {
  readonly method: string;
  /** A template, such as `/files/{name}.json`. */
  readonly path: string;
  /** The path of the first of `servers`. It is empty, or starts with a slash and ends with none. */
  readonly basePath: string;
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
  /** The schema of each item, where it is a list. */
  readonly itemSchema?: ApiSchema;
  /** What the schema describes: a file's bytes, a string, or any other value. */
  readonly holds?: "bytes" | "text" | "value";
}

export const STYLES = {
  path: ["simple", "label", "matrix"],
  query: ["form", "spaceDelimited", "pipeDelimited", "deepObject"],
  header: ["simple"],
  cookie: ["form"],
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
  readonly schema?: ApiSchema;
  /** The parameter's `description` and the like, as they are written. */
  readonly notes: Node;
}

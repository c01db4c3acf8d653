/** What an OpenAPI document says of one field, beyond its schema. */
export interface FieldEncoding {
  readonly style?: string;
  /** Set wherever `style` is. */
  readonly explode?: boolean;
  /** Media types or ranges, in lower case. */
  readonly contentTypes?: readonly string[];
  /** The schema asks nothing of its content but the size. */
  readonly isFile?: boolean;
}

export interface FormSettings {
  readonly fields: ReadonlyMap<string, FieldEncoding>;
  /**
   * The service reads the form itself, so only what has one reading is accepted. In a multipart form, the content of each
   * `isFile` field has been replaced by its size in digits.
   */
  readonly isForwarded?: boolean;
  /** It is a URL's query, and so URL-encoded whatever it looks like. */
  readonly isQuery?: boolean;
}

/** The encoding of a field, or of an item of it such as `files[]` or `files[0]`. */
export const encodingOf = ({ fields }: FormSettings, name: string): FieldEncoding | undefined =>
  fields.get(name) ?? fields.get(name.replace(/\[\d*\]$/, ""));

/** Where a `Message` holds the fields of the standard types, by their field numbers. */

export const ANY_SLOT = { typeUrl: "f1", value: "f2" } as const;
/** Timestamp and Duration. */
export const TIME_SLOT = { seconds: "f1", nanos: "f2" } as const;
/** The wrappers, Struct and ListValue, which each have one field. */
export const WRAPPER_SLOT = { value: "f1" } as const;
export const FIELD_MASK_SLOT = { paths: "f1" } as const;
export const VALUE_SLOT = {
  null: "f1",
  number: "f2",
  string: "f3",
  bool: "f4",
  struct: "f5",
  list: "f6",
} as const;
export const HTTP_BODY_SLOT = { contentType: "f1", data: "f2" } as const;
export const STATUS_SLOT = { code: "f1", message: "f2", details: "f3" } as const;

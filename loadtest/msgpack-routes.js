// The gateways with a MessagePack route, and the Ajv stack's CPU over each one's that is aimed at.
const BOTH = { request: "order", response: "order" };
const ZOD = { file: "order.zod.mjs", keys: BOTH };

export const MSGPACK_ROUTES = {
  "zod-request": { ...ZOD, keys: { request: "order" }, title: "zod request", targets: [1, 1.5, 1.7] },
  zod: { ...ZOD, title: "zod request and response", targets: [0.9, 1.15, 1.25] },
  "zod-changing": {
    file: "changing-order.zod.mjs",
    keys: { request: "changing-order", response: "changing-order" },
    title: "zod changes every item",
    targets: [0.8, 0.9, 1],
    workload: "untidy",
  },
  "json-schema": { file: "order.schema.json", keys: BOTH, title: "JSON Schema request and response" },
  "no-schema": { title: "no schema", targets: [1.2, 2, 2.5] },
};

/** The zod route, with one option each. */
export const OPTION_ROUTES = {
  keys: { ...ZOD, keys: { ...BOTH, keys: { client: "camel", upstream: "snake" } } },
  omit: { ...ZOD, keys: { ...BOTH, omit: ["/items/*/priceCents", "/signature"] }, workload: "omitted" },
  nativeTypes: { ...ZOD, keys: { ...BOTH, nativeTypes: true } },
  structs: { ...ZOD, keys: { ...BOTH, structs: "array" } },
};

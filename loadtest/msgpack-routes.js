// The gateways with a validated MessagePack route: one for each schema, and one more for each option.
export const ORDER_SCHEMAS = { "json-schema": "order.schema.json", zod: "order.zod.mjs" };

export const ROUTE_OPTIONS = {
  keys: { keys: { client: "camel", upstream: "snake" } },
  omit: { omit: ["/items/*/priceCents", "/signature"] },
  nativeTypes: { nativeTypes: true },
  structs: { structs: "array" },
};

/** By the gateway's name. */
export const MSGPACK_ROUTES = Object.fromEntries(
  Object.entries(ORDER_SCHEMAS).flatMap(([kind, file]) => [
    [`polywire-${kind}`, { file }],
    ...Object.entries(ROUTE_OPTIONS).map(([option, keys]) => [`polywire-${kind}-${option}`, { file, keys }]),
  ]),
);

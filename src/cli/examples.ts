/** The examples at the end of each command's `--help`. */
export const EXAMPLES: Readonly<Record<string, readonly string[]>> = {
  polywire: [
    "init --upstream http://127.0.0.1:9000 --upstream-format msgpack",
    "serve",
    "convert data.csv --to ndjson",
  ],
  init: ["init --upstream http://127.0.0.1:9000 --upstream-format msgpack", "init --openapi api.yaml"],
  serve: [
    "serve -c gateway.yaml --port 8000",
    "serve --upstream http://127.0.0.1:9000 --upstream-format msgpack",
    "serve --upstream grpc://127.0.0.1:50051",
  ],
  convert: [
    "convert order.json -o order.msgpack",
    "convert order.binpb --schemas proto --schema shop.v1.Order --pretty",
  ],
  compare: ["compare order.json"],
  inspect: ["inspect order.msgpack"],
  infer: [
    "infer user1.msgpack user2.msgpack -o schemas/user.schema.ts",
    "infer events.ndjson --as json-schema",
  ],
  check: ["check -c gateway.yaml"],
  openapi: ["openapi > openapi.json"],
  register: ["register order.avsc --subject orders-value"],
  import: ["import http://127.0.0.1:8085"],
  compat: ["compat old/order.proto order.proto --level FULL"],
  diff: ["diff old/polywire.yaml polywire.yaml"],
  completion: ["completion bash >> ~/.bashrc", "completion fish > ~/.config/fish/completions/polywire.fish"],
};

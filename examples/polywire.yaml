# yaml-language-server: $schema=../polywire.schema.json
schemas: [./schemas]
# Beside routes, /convert is otherwise only on the admin listener.
convert: true
upstreams:
  users: { url: "${SERVICE_URL:-http://127.0.0.1:9000}", format: msgpack, nativeTypes: true }
  billing: { url: "${SERVICE_URL:-http://127.0.0.1:9000}", format: protobuf }
  orders: { url: "${GRPC_SERVICE_URL:-grpc://127.0.0.1:50051}" }
routes:
  - { method: POST, path: /users, upstream: users, request: user, response: user }
  - { method: GET, path: "/users/:id", upstream: users, response: user, cache: { ttlMs: 5000 } }
  - { method: PUT, path: "/users/:id", upstream: users, request: user, response: user }
  - {
      method: POST,
      path: "/invoices/:id",
      upstream: billing,
      request: shop.v1.Invoice,
      response: shop.v1.Receipt,
    }
  - { service: shop.v1.Orders, upstream: orders }

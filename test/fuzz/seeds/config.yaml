listen: { host: 127.0.0.1, port: "${PORT}" }
admin: { port: 8081, token: "${TOKEN:-0123456789abcdef}" }
schemas: [./proto]
limits: { bodyBytes: 1024, depth: 10 }
upstreams:
  users: { url: "http://127.0.0.1:9000", format: msgpack, timeoutMs: 30000 }
  orders:
    url: grpc://127.0.0.1:50051
routes:
  - { method: POST, path: "/users/:id", upstream: users, request: user, pretty: true }
  - path: /legacy/*
    upstream: users
  - { service: shop.v1.Orders, upstream: orders }

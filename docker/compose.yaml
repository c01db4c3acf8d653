# docker compose -f docker/compose.yaml up --build
# With Redis: POLYWIRE_REDIS_URL=redis://127.0.0.1:6379 docker compose -f docker/compose.yaml --profile redis up --build
name: polywire-example
services:
  gateway:
    build: ..
    command: [serve, --config, examples/polywire.yaml]
    environment: { POLYWIRE_REDIS_URL: "${POLYWIRE_REDIS_URL:-}" }
    ports: ["127.0.0.1:8080:8080"]
    read_only: true
    stop_grace_period: 30s

  service:
    build: ..
    entrypoint: [node, examples/service.js]
    # One network for both, as in a pod: only the gateway can reach the service.
    network_mode: service:gateway
    healthcheck: { disable: true }
    init: true
    read_only: true

  redis:
    profiles: [redis]
    image: redis:7-alpine
    command:
      [redis-server, --bind, 127.0.0.1, --save, "", --maxmemory, 128mb, --maxmemory-policy, allkeys-lru]
    network_mode: service:gateway
    read_only: true

  grpc-service:
    # It needs @grpc/grpc-js, a development dependency that the gateway's image leaves out.
    build: { context: .., target: dependencies }
    volumes: ["../examples:/app/examples:ro"]
    user: "1000:1000"
    entrypoint: [node, examples/grpc-service.js]
    network_mode: service:gateway
    init: true
    read_only: true

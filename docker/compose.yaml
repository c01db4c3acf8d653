# docker compose -f docker/compose.yaml up --build
name: polywire-example
services:
  gateway:
    build: ..
    command: [serve, --config, examples/polywire.yaml]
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

  grpc-service:
    # It needs @grpc/grpc-js, a development dependency that the gateway's image leaves out.
    build: { context: .., target: dependencies }
    volumes: ["../examples:/app/examples:ro"]
    user: "1000:1000"
    entrypoint: [node, examples/grpc-service.js]
    network_mode: service:gateway
    init: true
    read_only: true

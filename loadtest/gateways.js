import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { sendLoad } from "./load.js";
import { MSGPACK_ROUTES, OPTION_ROUTES } from "./msgpack-routes.js";
import { AS_IN_THE_IMAGE, freePorts, startServer } from "./processes.js";
import { usageOf } from "./usage.js";
import { refusedOrder } from "./workloads.js";

const MSGPACK_BASELINES = ["ajv-stack", "zod-stack"];

const here = (path) => fileURLToPath(new URL(path, import.meta.url));

const routeOf = (name) => ({ ...MSGPACK_ROUTES, ...OPTION_ROUTES })[name.replace("polywire-", "")];

export async function startEchoService(servicePort) {
  const [sparePort, httpPort] = await freePorts(2);
  const grpcPort = servicePort || sparePort;
  const command = [process.execPath, here("echo-service.js"), grpcPort, httpPort];
  return { ...(await startServer("The echo service", command, httpPort)), grpcPort };
}

export function polywireConfig(name, service) {
  const grpc = (proto) => ({
    schemas: [here(proto)],
    upstreams: { echo: { url: `grpc://127.0.0.1:${service.grpcPort}` } },
    routes: [{ service: "bench.v1.Orders", upstream: "echo" }],
  });
  const http = (format, types) => ({
    schemas: [here("orders.proto")],
    upstreams: { echo: { url: service.url, format, nativeTypes: false } },
    routes: [{ method: "POST", path: "/v1/orders", upstream: "echo", ...types }],
  });
  const route = routeOf(name);
  // Its baselines have no access log either.
  if (route)
    return {
      ...http("msgpack", route.keys),
      schemas: route.file ? [here(route.file)] : [],
      log: { access: false },
    };
  return {
    "polywire-grpc": grpc("orders.proto"),
    "polywire-unlogged": { ...grpc("orders.proto"), log: { access: false } },
    "polywire-validated": grpc("orders-validated.proto"),
    "polywire-protobuf": http("protobuf", { request: "bench.v1.Order", response: "bench.v1.Order" }),
    "polywire-passthrough": http("json"),
  }[name];
}

async function startPolywire(name, { node, service, core }) {
  const [port] = await freePorts(1);
  const folder = mkdtempSync(join(tmpdir(), "polywire-loadtest-"));
  try {
    const config = join(folder, "polywire.json");
    writeFileSync(config, JSON.stringify(polywireConfig(name, service)));
    const flags = ["--config", config, "--port", port, "--admin-port", 0];
    return await startServer(
      name,
      [...AS_IN_THE_IMAGE, node, here("../dist/cli/main.js"), "serve", ...flags],
      port,
      core,
    );
  } finally {
    rmSync(folder, { recursive: true });
  }
}

async function startBaseline(name, { node, service, core }) {
  const [port] = await freePorts(1);
  const address = MSGPACK_BASELINES.includes(name) ? service.url : service.grpcPort;
  return startServer(name, [...AS_IN_THE_IMAGE, node, here(`${name}.js`), port, address], port, core);
}

/** A fresh process of the named gateway. The external one is only watched: never started, moved or stopped. */
export async function startGateway(name, setup) {
  if (name === "external") return { name, ...setup.external };
  const server = await (name.startsWith("polywire") ? startPolywire : startBaseline)(name, setup);
  const gateway = {
    name,
    ...server,
    variant: routeOf(name)?.workload,
    idleMb: usageOf(server.pid).residentMb,
  };
  // A figure for validation means nothing unless the rules are in force.
  if (name === "polywire-validated" || MSGPACK_BASELINES.includes(name) || routeOf(name)?.file)
    await sendLoad(gateway, refusedOrder("small", 1001), { requests: 1, connections: 1, seconds: 1 });
  return gateway;
}

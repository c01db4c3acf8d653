// A gRPC service that knows nothing of HTTP routes: the annotations in orders.proto are for the gateway.
import { readFileSync, realpathSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { Server, ServerCredentials } from "@grpc/grpc-js";
import protobuf from "protobufjs";

const source = readFileSync(new URL("schemas/shop/v1/orders.proto", import.meta.url), "utf8");
const orders = protobuf.parse(source).root.lookupService("shop.v1.Orders").resolveAll();

const handlers = {
  GetOrder({ request }, answer) {
    answer(null, { id: request.id, stage: "PACKED" });
  },
  async WatchOrder(call) {
    for (const stage of ["PACKED", "SHIPPED", "DELIVERED"]) {
      if (call.cancelled) return;
      call.write({ id: call.request.id, stage });
      await sleep(300);
    }
    call.end();
  },
};

function define({ name, responseStream, resolvedRequestType: input, resolvedResponseType: output }) {
  return {
    path: `/shop.v1.Orders/${name}`,
    responseStream,
    requestDeserialize: (bytes) => input.decode(bytes),
    responseSerialize: (reply) => output.encode(output.fromObject(reply)).finish(),
  };
}

export async function startGrpcService(port) {
  const server = new Server();
  server.addService(Object.fromEntries(orders.methodsArray.map((rpc) => [rpc.name, define(rpc)])), handlers);
  const bind = promisify(server.bindAsync.bind(server));
  return `grpc://127.0.0.1:${await bind(`127.0.0.1:${port}`, ServerCredentials.createInsecure())}`;
}

if (process.argv[1] && realpathSync(process.argv[1]) === fileURLToPath(import.meta.url)) {
  console.log(`The example gRPC service is at ${await startGrpcService(50051)}`);
}

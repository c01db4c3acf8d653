// The gateway's CPU per request for orders up to the body limit, sent one at a time over loopback.
// Usage: node gateway-growth.js [NODE], where NODE is the binary that runs the gateway.
import { startEchoService, startGateway } from "./gateways.js";
import { growingOrders, growthHead, growthRow, measureGrowth } from "./growth.js";
import { sendLoad } from "./load.js";
import { reserveGatewayCore } from "./processes.js";
import { usageOf } from "./usage.js";

const ROUNDS = 5;
/** In multiples of the largest order. While the gateway warms up to a size, it takes memory from the system. */
const WARM_UP = 3;
const MEASURED = 5;

async function cpuPerRequest(gateway, json, requests) {
  const workload = { body: json, isRight: (status, reply) => status === 200 && reply.equals(json) };
  const before = usageOf(gateway.pid).cpuMicros;
  await sendLoad(gateway, workload, { requests, connections: 1, seconds: 5 });
  return (usageOf(gateway.pid).cpuMicros - before) / requests;
}

async function report(gateway, orders) {
  let coldMicros = 0;
  const growth = await measureGrowth(orders, ROUNDS, async ({ json, copies }) => {
    coldMicros = await cpuPerRequest(gateway, json, copies);
    await cpuPerRequest(gateway, json, copies * (WARM_UP - 1));
    return cpuPerRequest(gateway, json, copies * MEASURED);
  });
  console.log(growthRow(gateway.name, growth));
  console.log(`  The first of the largest after smaller ones, in the last round: ${coldMicros}`);
}

const core = reserveGatewayCore();
const service = await startEchoService();
const orders = growingOrders();
console.log(`Gateway CPU microseconds per request, medians of ${ROUNDS} rounds:\n${growthHead(orders)}`);
for (const name of ["polywire-grpc", "polywire-protobuf"]) {
  const gateway = await startGateway(name, { node: process.argv[2] ?? process.execPath, service, core });
  await report(gateway, orders);
  await gateway.stop();
}
await service.stop();

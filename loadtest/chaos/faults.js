// What is done to the rig, and which errors each deed excuses in the requests that meet it.
import { setTimeout as sleep } from "node:timers/promises";

const HEAVY_RECORDS = 100_000;
const HEAVY_YAML = "- name: some text\n".repeat(HEAVY_RECORDS);

async function convertHeavyBody(url) {
  const reply = await fetch(`${url}/convert?from=yaml&to=json`, { method: "POST", body: HEAVY_YAML });
  const records = await reply.json();
  if (records.length !== HEAVY_RECORDS)
    throw new Error(`A heavy body got ${reply.status}: ${records.detail}`);
}

export const FAULTS = {
  "kill the service": {
    async run(rig) {
      await rig.service.stop();
      await rig.startService();
    },
    excuses: () => true,
  },
  "reset connections": {
    async run(_rig, traffic) {
      traffic.isBreaking = true;
      await sleep(1500);
      traffic.isBreaking = false;
    },
    // Calls to a gRPC service share a connection. Any other request has one to itself.
    excuses: ({ kind }) => kind.startsWith("grpc"),
  },
  "silence connections": {
    run: (rig) => rig.silenceGrpc(),
    // A JSON array that has begun has no way to report a failure, so its connection is cut.
    excuses: ({ kind, end, hadBegun }) =>
      kind.startsWith("grpc") && (end === "refused" || (kind === "grpc array" && hadBegun === true)),
  },
  "send heavy bodies": {
    run: (rig) => Promise.all([1, 2, 3, 4].map(() => convertHeavyBody(rig.gateway.url))),
    excuses: () => false,
  },
  "reload schemas": {
    async run(rig) {
      for (let count = 0; count < 3; count++) await rig.reload();
    },
    excuses: () => false,
  },
  "kill a worker": {
    run: (rig) => rig.killWorker(),
    excuses: ({ end }) => end === "broken",
  },
  "restart the gateway": {
    async run(rig) {
      await rig.stopGateway();
      await rig.startGateway();
    },
    // Nothing listens for a moment, but what has reached the service must be answered, or closed with 1001.
    excuses: ({ end }, wasDelivered) => end === "told to leave" || (end === "broken" && !wasDelivered),
  },
};

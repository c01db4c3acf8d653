// What is done to the rig, and which errors each deed excuses in the requests that meet it.
import { setTimeout as sleep } from "node:timers/promises";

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
    // Nothing listens for a moment, but what has reached the service must be answered.
    excuses: ({ end }, wasDelivered) => end === "broken" && !wasDelivered,
  },
};

// Stands between the gateway and a service, so that connections can go silent, as they do when a host vanishes.
import { once } from "node:events";
import { connect, createServer } from "node:net";

export async function startRelay(servicePort) {
  const open = new Map();
  const silent = new Set();
  const server = createServer({ noDelay: true }, (client) => {
    const service = connect({ port: servicePort, host: "127.0.0.1", noDelay: true });
    open.set(client, service);
    client.pipe(service).pipe(client);
    for (const socket of [client, service]) socket.on("error", () => {});
    service.on("close", () => silent.has(client) || client.destroy());
    client.on("close", () => {
      open.delete(client);
      silent.delete(client);
      service.destroy();
    });
  });
  await once(server.listen(0, "127.0.0.1").unref(), "listening");
  return {
    port: server.address().port,
    /** The connections that are open drop all that is sent from now on. New ones work. */
    silence() {
      for (const [client, service] of open) {
        silent.add(client);
        for (const socket of [client, service]) socket.unpipe().resume();
      }
    },
    silentCount: () => silent.size,
    close() {
      server.close();
      for (const client of open.keys()) client.destroy();
    },
  };
}

import { connect, isIP, type Socket } from "node:net";
import { type ConnectionOptions, connect as connectSecurely, TLSSocket } from "node:tls";
import type { Destination } from "./balancer.js";

/** Starts a connection to one address, with TLS if its URL asks for that. */
export function openSocket({ origin, socketPath, lookup }: Destination, tls?: ConnectionOptions): Socket {
  if (socketPath !== undefined) return connect({ path: socketPath });
  const { protocol, hostname, port } = new URL(origin);
  const host = hostname.replace(/^\[|\]$/g, "");
  if (protocol !== "https:") return connect({ host, port: Number(port || 80), lookup });
  const servername = tls?.servername ?? (isIP(host) ? undefined : host);
  return connectSecurely({ ...tls, host, port: Number(port || 443), lookup, servername });
}

/** Resolves once the connection is ready, within the address's time limit. */
export function dial(
  to: Destination,
  tls: ConnectionOptions | undefined,
  signal: AbortSignal,
): Promise<Socket> {
  const socket = openSocket(to, tls);
  const timer = setTimeout(() => socket.destroy(new Error("Connecting timed out")), to.connectTimeoutMs);
  const abort = (): void => void socket.destroy(signal.reason);
  signal.addEventListener("abort", abort);
  return new Promise<Socket>((resolve, reject) => {
    const ready = socket instanceof TLSSocket ? "secureConnect" : "connect";
    socket.on("error", reject).once(ready, () => resolve(socket));
  }).finally(() => {
    clearTimeout(timer);
    signal.removeEventListener("abort", abort);
  });
}

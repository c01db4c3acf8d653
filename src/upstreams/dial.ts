import { connect, isIP, type Socket } from "node:net";
import { type ConnectionOptions, connect as connectSecurely } from "node:tls";
import type { Destination } from "./balancer.js";

/** A connection to one address, with TLS if its URL asks for that. */
export function dial(
  address: Destination,
  tls: ConnectionOptions | undefined,
  signal: AbortSignal,
): Promise<Socket> {
  const { origin, socketPath, lookup, connectTimeoutMs } = address;
  const { protocol, hostname, port } = new URL(origin);
  const isSecure = protocol === "https:";
  const host = hostname.replace(/^\[|\]$/g, "");
  const to = socketPath
    ? { path: socketPath }
    : { host, port: Number(port || (isSecure ? 443 : 80)), lookup };
  const servername = tls?.servername ?? (isIP(host) ? undefined : host);
  const socket = isSecure ? connectSecurely({ ...tls, ...to, servername }) : connect(to);
  const timer = setTimeout(() => socket.destroy(new Error("Connecting timed out")), connectTimeoutMs);
  const abort = (): void => void socket.destroy(signal.reason);
  signal.addEventListener("abort", abort);
  return new Promise<Socket>((resolve, reject) => {
    socket.on("error", reject).once(isSecure ? "secureConnect" : "connect", () => resolve(socket));
  }).finally(() => {
    clearTimeout(timer);
    signal.removeEventListener("abort", abort);
  });
}

/** The size of `sun_path` on Linux, less its closing zero. Node 20 would cut a longer path short. */
export const MAX_SOCKET_PATH_BYTES = 107;

export interface Address {
  /** An http:// or https:// origin, even for gRPC and Thrift. */
  readonly origin: string;
  /** The URL's path, without a closing slash. */
  readonly basePath: string;
  readonly socketPath?: string;
}

/** Throws if the URL cannot be read. */
export function parseAddress(url: string): Address {
  const { protocol, host, pathname } = new URL(url);
  const basePath = pathname.replace(/\/$/, "");
  if (!protocol.endsWith("unix:")) {
    return { origin: new URL(`${protocol.replace(/grpc|thrift/, "http")}//${host}`).origin, basePath };
  }
  // In http+unix://%2Frun%2Fapp.sock/base the socket stands in the host's place.
  const socketPath = decodeURIComponent(host || pathname);
  return { origin: "http://localhost", basePath: host ? basePath : "", socketPath };
}

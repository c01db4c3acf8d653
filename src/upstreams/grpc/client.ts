import type { OutgoingHttpHeaders } from "node:http";
import type { ConnectionOptions } from "node:tls";
import type { ByteMeter } from "../../bytes/chunks.js";
import { parseAddress } from "../address.js";
import { Balancer } from "../balancer.js";
import { clientClosed } from "../failures.js";
import { type CallTarget, GrpcCall } from "./call.js";
import { Endpoint } from "./endpoint.js";

export interface GrpcRequest {
  /** `/package.Service/Method` */
  readonly path: string;
  /** Lower-case names. The values of `-bin` names are in base64. */
  readonly metadata: OutgoingHttpHeaders;
  readonly timeoutMs?: number;
  /** Counts the reply as it arrives. A message stays counted until the next is asked for. */
  readonly meter?: ByteMeter;
}

interface GrpcClientSettings {
  readonly urls: readonly string[];
  readonly tls?: ConnectionOptions;
  /** The time that the service is allowed. Each call states its own limit. */
  readonly timeoutMs?: number;
  /** The limit on each message of a reply, before and after inflating. */
  readonly maxMessageBytes: number;
}

/** Calls to one gRPC service. It connects on the first call. */
export class GrpcClient {
  private readonly target: CallTarget;

  constructor(
    readonly name: string,
    { urls, tls, timeoutMs, maxMessageBytes }: GrpcClientSettings,
  ) {
    const balancer = new Balancer(urls.map(parseAddress), (to) => new Endpoint({ ...to, tls }), timeoutMs);
    this.target = { name, balancer, maxMessageBytes, allowedMs: timeoutMs ?? 0 };
  }

  call({ path, metadata, timeoutMs, meter }: GrpcRequest): GrpcCall {
    // Spreading the metadata first would make V8 build new hidden classes on every call.
    const headers: OutgoingHttpHeaders = {
      ":method": "POST",
      ":authority": "",
      ":path": path,
      "content-type": "application/grpc",
      "grpc-accept-encoding": "identity,gzip",
      te: "trailers",
    };
    for (const name in metadata) if (!Object.hasOwn(headers, name)) headers[name] = metadata[name];
    return new GrpcCall(this.target, headers, timeoutMs, meter);
  }

  /** Calls that are still open fail. */
  async close(): Promise<void> {
    await this.target.balancer.close(clientClosed(this.name));
  }
}

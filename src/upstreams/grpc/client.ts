import type { OutgoingHttpHeaders } from "node:http";
import type { ConnectionOptions } from "node:tls";
import type { ByteMeter } from "../../bytes/chunks.js";
import { encodeFields, WireMessage } from "../../schemas/protobuf/wire/raw-message.js";
import { parseAddress } from "../address.js";
import { Balancer, only } from "../balancer.js";
import { clientClosed, invalidReply } from "../failures.js";
import { type AddHeaders, addingHeaders } from "../headers.js";
import { type CallTarget, GrpcCall } from "./call.js";
import { Endpoint } from "./endpoint.js";
import { HEALTH_CHECK_PATH, SERVING } from "./health.js";
import { GrpcStatusError } from "./status.js";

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
  readonly headers?: Readonly<Record<string, string>>;
  /** The time that the service is allowed. Each call states its own limit. */
  readonly timeoutMs?: number;
  /** The limit on each message of a reply, before and after inflating. */
  readonly maxMessageBytes: number;
}

/** Calls to one gRPC service. It connects on the first call. */
export class GrpcClient {
  readonly balancer: Balancer<Endpoint>;
  private readonly target: CallTarget;
  private readonly addHeaders: AddHeaders;

  constructor(
    readonly name: string,
    { urls, tls, headers, timeoutMs, maxMessageBytes }: GrpcClientSettings,
  ) {
    const balancer = new Balancer(urls.map(parseAddress), (to) => new Endpoint({ ...to, tls }), timeoutMs);
    this.balancer = balancer;
    this.addHeaders = addingHeaders(headers);
    this.target = { name, balancer, maxMessageBytes, allowedMs: timeoutMs ?? 0 };
  }

  call({ path, metadata, timeoutMs, meter }: GrpcRequest, target = this.target): GrpcCall {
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
    return new GrpcCall(target, this.addHeaders(headers), timeoutMs, meter);
  }

  /** Resolves to why one address is unhealthy, if it is. */
  async checkHealth(endpoint: Endpoint, service: string, timeoutMs: number): Promise<string | undefined> {
    const target = { ...this.target, balancer: only(endpoint), maxMessageBytes: 1024 };
    const call = this.call({ path: HEALTH_CHECK_PATH, metadata: {}, timeoutMs }, target);
    call.end(encodeFields({ 1: service }));
    try {
      const reply = new WireMessage(await call.single(), () => {
        throw invalidReply(this.name, "is not a HealthCheckResponse");
      });
      return reply.integer(1) === SERVING ? undefined : "it is not SERVING";
    } catch (error) {
      // The service's own message may repeat a secret header.
      if (error instanceof GrpcStatusError) return `it answered with the gRPC status ${error.grpcCode}`;
      throw error;
    }
  }

  /** Calls that are still open fail. */
  async close(): Promise<void> {
    await this.balancer.close(clientClosed(this.name));
  }
}

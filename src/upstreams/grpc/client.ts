import type { OutgoingHttpHeaders } from "node:http";
import { type CallTarget, GrpcCall } from "./call.js";
import type { Address } from "./connection.js";
import { Endpoint } from "./endpoint.js";

export interface GrpcRequest {
  /** `/package.Service/Method` */
  readonly path: string;
  /** Lower-case names. The values of `-bin` names are in base64. */
  readonly metadata: OutgoingHttpHeaders;
  readonly timeoutMs?: number;
}

export interface GrpcClientSettings extends Address {
  /** The limit on each message of a reply, before and after inflating. */
  readonly maxMessageBytes: number;
}

/** Calls to one gRPC service. It connects on the first call. */
export class GrpcClient {
  private readonly target: CallTarget;

  constructor(
    readonly name: string,
    settings: GrpcClientSettings,
  ) {
    this.target = { name, endpoint: new Endpoint(settings), maxMessageBytes: settings.maxMessageBytes };
  }

  call({ path, metadata, timeoutMs }: GrpcRequest): GrpcCall {
    // Spreading the metadata first would make V8 build new hidden classes on every call.
    const headers: OutgoingHttpHeaders = {
      ":method": "POST",
      ":path": path,
      "content-type": "application/grpc",
      "grpc-accept-encoding": "identity,gzip",
      te: "trailers",
    };
    for (const name in metadata) if (!Object.hasOwn(headers, name)) headers[name] = metadata[name];
    return new GrpcCall(this.target, headers, timeoutMs);
  }

  /** Calls that are still open fail. */
  close(): Promise<void> {
    return this.target.endpoint.close();
  }
}

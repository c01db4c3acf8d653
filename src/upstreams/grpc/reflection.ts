/** The server reflection client. The numbers are the field numbers of reflection.proto, alike in both versions. */

import { PolywireError, quote } from "../../errors/index.js";
import { encodeFields, WireMessage } from "../../schemas/protobuf/wire/raw-message.js";
import { invalidReply } from "../failures.js";
import type { GrpcCall } from "./call.js";
import type { GrpcClient } from "./client.js";
import { GRPC_UNIMPLEMENTED, GrpcStatusError, INFRASTRUCTURE } from "./status.js";

const VERSIONS = ["v1", "v1alpha"];
const MAX_NAMES = 10_000;
const MAX_TOTAL_BYTES = 256 << 20;

const ASK = { fileByName: 3, fileBySymbol: 4, services: 7 };
const ANSWER = { files: 4, services: 6, error: 7 };

interface Reflected {
  /** Encoded FileDescriptorProtos. */
  readonly files: Uint8Array[];
  /** The full names of the services that the server lists and describes. */
  readonly services: string[];
}

class ReflectionSession {
  private readonly files = new Map<string, Uint8Array>();
  private readonly imports = new Set<string>();
  private receivedBytes = 0;

  constructor(
    private readonly upstream: string,
    private readonly call: GrpcCall,
  ) {}

  async run(): Promise<Reflected> {
    const listing = await this.ask(ASK.services, "*");
    const [refusal] = listing.children(ANSWER.error);
    if (refusal) throw new GrpcStatusError(refusal.integer(1), refusal.text(2));
    const listed = new Set(
      listing.children(ANSWER.services).flatMap((list) => list.children(1).map((service) => service.text(1))),
    );
    if (listed.size > MAX_NAMES) this.fail(`it lists more than ${MAX_NAMES} services`);
    const services: string[] = [];
    for (const service of listed) {
      if (await this.fetch(ASK.fileBySymbol, service)) services.push(service);
      else if (!INFRASTRUCTURE.test(service))
        this.fail(`it lists ${quote(service)} but does not describe it`);
    }
    // The set grows while it is walked. An import that is not served may be a bundled one: the loader decides.
    for (const name of this.imports) if (!this.files.has(name)) await this.fetch(ASK.fileByName, name);
    return { files: [...this.files.values()], services };
  }

  private async ask(field: number, text: string): Promise<WireMessage> {
    await this.call.write(encodeFields({ [field]: text }));
    const answer = (await this.call.next()) ?? this.fail("it ended before the last answer");
    this.receivedBytes += answer.length;
    if (this.receivedBytes > MAX_TOTAL_BYTES) this.fail(`it is larger than ${MAX_TOTAL_BYTES} bytes`);
    return new WireMessage(answer, (reason) => this.fail(reason));
  }

  /** Returns whether the server had what was asked for. */
  private async fetch(field: number, name: string): Promise<boolean> {
    const answer = await this.ask(field, name);
    const files = answer.children(ANSWER.files).flatMap((list) => list.chunks(1));
    for (const bytes of files) {
      const file = new WireMessage(bytes, answer.fail);
      if (this.files.has(file.text(1))) continue;
      this.files.set(file.text(1), bytes);
      for (const dependency of [...file.texts(3), ...file.texts(15)]) this.imports.add(dependency);
      if (Math.max(this.files.size, this.imports.size) > MAX_NAMES)
        this.fail(`it names more than ${MAX_NAMES} files`);
    }
    return files.length > 0;
  }

  private fail(reason: string): never {
    throw invalidReply(this.upstream, `to a reflection request was refused: ${reason}`);
  }
}

/** Asks a server for its services and the files that describe them. `timeoutMs` covers all the questions. */
export async function reflect(client: GrpcClient, timeoutMs: number): Promise<Reflected> {
  for (const version of VERSIONS) {
    const path = `/grpc.reflection.${version}.ServerReflection/ServerReflectionInfo`;
    const call = client.call({ path, metadata: {}, timeoutMs });
    try {
      const reflected = await new ReflectionSession(client.name, call).run();
      call.end();
      // Waiting keeps a cancelled call out of the server's log. How it ends no longer matters.
      await call.next().catch(() => undefined);
      return reflected;
    } catch (error) {
      if (!(error instanceof GrpcStatusError)) throw error;
      if (error.grpcCode !== GRPC_UNIMPLEMENTED) {
        const problem = `to a reflection request has the gRPC status ${error.grpcCode}: ${quote(error.message)}`;
        throw invalidReply(client.name, problem, error);
      }
    } finally {
      call.cancel(new Error("Reflection is over"));
    }
  }
  throw new PolywireError(
    "upstream_invalid_response",
    `The service ${client.name} has no server reflection. Turn it on there, or give its .proto files as schemas`,
  );
}

/** Lets a thread read the registry. It asks and blocks, so it holds no copy that could fall behind. */
import { MessageChannel, receiveMessageOnPort } from "node:worker_threads";
import { PolywireError } from "../errors/index.js";
import type { Compiled } from "../registry/model.js";
import { type Identifier, State, type StoredVersion } from "../registry/state.js";
import type { RegistryChannel } from "./protocol.js";

type VersionMetadata = Omit<StoredVersion, "text" | "compiled">;

const metadataOf = ({ text: _text, compiled: _compiled, ...outline }: StoredVersion): VersionMetadata =>
  outline;

const QUERIES = {
  subjects: (state: State, withDeleted: boolean): string[] => state.subjects(withDeleted),
  history: (state: State, subject: string): VersionMetadata[] =>
    state.versions(subject, true).map(metadataOf),
  withId: (state: State, id: number, near?: string): VersionMetadata[] =>
    state.withId(id, near).map(metadataOf),
  byGuid(state: State, guid: string, near?: string): VersionMetadata | undefined {
    const stored = state.byGuid(guid, near);
    return stored && metadataOf(stored);
  },
  text: (state: State, id: number, near?: string): string | undefined => state.byId(id, near)?.text,
};

type Queries = typeof QUERIES;

const [ANSWERED, CLOSED] = [0, 1];
const CHECK_CLOSED_MS = 50;

/** The event loop's end. */
export function openRegistryChannel(state: State): { channel: RegistryChannel; close(): void } {
  const { port1: own, port2: port } = new MessageChannel();
  const flags = new Int32Array(new SharedArrayBuffer(2 * Int32Array.BYTES_PER_ELEMENT));
  own.on("message", ([question, argument, near]: [keyof Queries, never, string?]) => {
    own.postMessage(QUERIES[question](state, argument, near));
    Atomics.store(flags, ANSWERED, 1);
    Atomics.notify(flags, ANSWERED);
  });
  const close = (): void => {
    Atomics.store(flags, CLOSED, 1);
    own.close();
  };
  return { channel: { port, flags }, close };
}

/** The thread's end, for one job. */
export class RemoteState extends State {
  constructor(
    private readonly channel: RegistryChannel,
    compile: (version: StoredVersion) => Compiled,
  ) {
    super(compile);
  }

  override subjects(withDeleted = false): string[] {
    return this.ask("subjects", withDeleted);
  }

  override versions(subject: string, withDeleted = false): readonly StoredVersion[] {
    if (!this.histories.has(subject)) this.histories.set(subject, this.fill(this.ask("history", subject)));
    return super.versions(subject, withDeleted);
  }

  /** Only the event loop knows which subjects share a context. */
  protected override keyOf(identifier: Identifier, near = ""): Identifier {
    return `${identifier} ${near}`;
  }

  override withId(id: number, near?: string): readonly StoredVersion[] {
    const key = this.keyOf(id, near);
    if (!this.holders.has(key)) this.holders.set(key, this.fill(this.ask("withId", id, near)));
    return super.withId(id, near);
  }

  override byGuid(guid: string, near?: string): StoredVersion | undefined {
    const found = this.ask("byGuid", guid, near);
    return found && this.byId(found.id, found.subject);
  }

  private fill(entries: readonly VersionMetadata[]): StoredVersion[] {
    const textOf = ({ id, subject }: VersionMetadata): string => {
      const text = this.ask("text", id, subject);
      if (text !== undefined) return text;
      throw new PolywireError("schema_not_found", `The schema with the id ${id} has just been deleted`);
    };
    return entries.map((metadata) => {
      const stored: StoredVersion = {
        ...metadata,
        get text() {
          return textOf(metadata);
        },
        compiled: () => this.compile(stored),
      };
      return stored;
    });
  }

  private ask<Name extends keyof Queries>(
    query: Name,
    argument: Parameters<Queries[Name]>[1],
    near?: string,
  ): ReturnType<Queries[Name]> {
    const { port, flags } = this.channel;
    Atomics.store(flags, ANSWERED, 0);
    port.postMessage([query, argument, near]);
    while (Atomics.load(flags, CLOSED) === 0) {
      Atomics.wait(flags, ANSWERED, 0, CHECK_CLOSED_MS);
      const answer = receiveMessageOnPort(port);
      if (answer) return answer.message;
    }
    throw new Error("The job has been given up");
  }
}

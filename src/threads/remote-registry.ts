/** Lets a thread read the registry. It asks and blocks, so it holds no copy that could fall behind. */
import { MessageChannel, receiveMessageOnPort } from "node:worker_threads";
import { PolywireError } from "../errors/errors.js";
import type { Compiled } from "../registry/model.js";
import { State, type StoredVersion } from "../registry/state.js";
import type { RegistryLine } from "./protocol.js";

type Outline = Omit<StoredVersion, "text" | "compiled">;

const outlineOf = ({ text: _text, compiled: _compiled, ...outline }: StoredVersion): Outline => outline;

const QUESTIONS = {
  subjects: (state: State, withDeleted: boolean): string[] => state.subjects(withDeleted),
  history: (state: State, subject: string): Outline[] => state.versions(subject, true).map(outlineOf),
  withId: (state: State, id: number): Outline[] => state.withId(id).map(outlineOf),
  text: (state: State, id: number): string | undefined => state.byId(id)?.text,
};

type Questions = typeof QUESTIONS;

const [ANSWERED, CLOSED] = [0, 1];
const CHECK_CLOSED_MS = 50;

/** The event loop's end. */
export function openRegistryLine(state: State): { line: RegistryLine; close(): void } {
  const { port1: own, port2: port } = new MessageChannel();
  const flags = new Int32Array(new SharedArrayBuffer(2 * Int32Array.BYTES_PER_ELEMENT));
  own.on("message", ([question, argument]: [keyof Questions, never]) => {
    own.postMessage(QUESTIONS[question](state, argument));
    Atomics.store(flags, ANSWERED, 1);
    Atomics.notify(flags, ANSWERED);
  });
  const close = (): void => {
    Atomics.store(flags, CLOSED, 1);
    own.close();
  };
  return { line: { port, flags }, close };
}

/** The thread's end, for one job. */
export class RemoteState extends State {
  constructor(
    private readonly line: RegistryLine,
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

  override withId(id: number): readonly StoredVersion[] {
    if (!this.holders.has(id)) this.holders.set(id, this.fill(this.ask("withId", id)));
    return super.withId(id);
  }

  private fill(outlines: readonly Outline[]): StoredVersion[] {
    const textOf = (id: number): string => {
      const text = this.ask("text", id);
      if (text !== undefined) return text;
      throw new PolywireError("schema_not_found", `The schema with the id ${id} has just been deleted`);
    };
    return outlines.map((outline) => {
      const stored: StoredVersion = {
        ...outline,
        get text() {
          return textOf(outline.id);
        },
        compiled: () => this.compile(stored),
      };
      return stored;
    });
  }

  private ask<Name extends keyof Questions>(
    question: Name,
    argument: Parameters<Questions[Name]>[1],
  ): ReturnType<Questions[Name]> {
    const { port, flags } = this.line;
    Atomics.store(flags, ANSWERED, 0);
    port.postMessage([question, argument]);
    while (Atomics.load(flags, CLOSED) === 0) {
      Atomics.wait(flags, ANSWERED, 0, CHECK_CLOSED_MS);
      const answer = receiveMessageOnPort(port);
      if (answer) return answer.message;
    }
    throw new Error("The job has been given up");
  }
}

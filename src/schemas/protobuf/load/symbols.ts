/** Every declared name, and protobuf's rules for finding one from inside a scope. */
import { quote, SourceError } from "../../../errors/index.js";
import type { EnumType, MessageType, ProtobufField } from "../model.js";
import type { Fail } from "../wire/raw-message.js";
import type { ImportGraph } from "./imports.js";
import { type FileRecord, type MessageRecord, parentScope, qualify } from "./records.js";

export type Mutable<T> = { -readonly [Key in keyof T]: T[Key] };

export interface MessageSymbol {
  readonly kind: "message";
  readonly type: Mutable<MessageType>;
  readonly record: MessageRecord;
  /** The list behind `type.fields`, which extensions join. */
  readonly fields: ProtobufField[];
}

export type Meaning =
  | MessageSymbol
  | { readonly kind: "enum"; readonly type: EnumType }
  | { readonly kind: "extension"; readonly field: ProtobufField }
  | { readonly kind: "package" | "service" | "member" };

/** Where a name is used. */
export interface Origin {
  readonly file: FileRecord;
  readonly scope: string;
  readonly line?: number;
  readonly fail: Fail;
}

export function failAt(file: Pick<FileRecord, "path">, line?: number): Fail {
  return (reason) => {
    throw new SourceError(file.path, line, reason);
  };
}

export class Symbols {
  private readonly entries = new Map<string, { meaning: Meaning; files: FileRecord[] }>();

  constructor(private readonly imports: ImportGraph) {}

  get(fullName: string): Meaning | undefined {
    return this.entries.get(fullName)?.meaning;
  }

  fileOf(fullName: string): FileRecord | undefined {
    const entry = this.entries.get(fullName);
    return entry?.meaning.kind === "package" ? undefined : entry?.files[0];
  }

  declare(fullName: string, meaning: Meaning, { file, fail }: Origin): void {
    const earlier = this.entries.get(fullName);
    if (!earlier) this.entries.set(fullName, { meaning, files: [file] });
    else if (meaning.kind === "package" && earlier.meaning.kind === "package") earlier.files.push(file);
    else
      fail(
        `${fullName} is already defined${earlier.files[0] === file ? "" : ` in ${earlier.files[0].path}`}`,
      );
  }

  /** If another file has declared the name, lets that stand for the declaration in `file` as well. */
  share(fullName: string, file: FileRecord): boolean {
    const files = this.entries.get(fullName)?.files;
    if (!files || files[0] === file) return false;
    files.push(file);
    return true;
  }

  resolve<Kind extends Meaning["kind"]>(
    name: string,
    kinds: readonly Kind[],
    origin: Origin,
  ): Meaning & { kind: Kind } {
    const wanted = (meaning?: Meaning): meaning is Meaning & { kind: Kind } =>
      kinds.some((kind) => kind === meaning?.kind);
    const visible = (fullName: string): Meaning | undefined => {
      const entry = this.entries.get(fullName);
      return entry?.files.some((file) => this.imports.sees(origin.file, file)) ? entry.meaning : undefined;
    };
    const found = visible(expand(name, origin.scope, visible, wanted));
    if (wanted(found)) return found;
    const hidden = this.entries.get(expand(name, origin.scope, (fullName) => this.get(fullName), wanted));
    if (hidden && wanted(hidden.meaning)) {
      return origin.fail(
        `${quote(name)} is defined in ${hidden.files[0].name}, which this file does not import`,
      );
    }
    return origin.fail(`${quote(name)} is not a known ${kinds.join(" or ")}`);
  }
}

/** The innermost scope that has a name's first part decides, even if the rest is then missing. */
function expand(
  name: string,
  start: string,
  find: (fullName: string) => Meaning | undefined,
  wanted: (meaning?: Meaning) => boolean,
): string {
  if (name.startsWith(".")) return name.slice(1);
  const [first] = name.split(".", 1);
  for (let scope = start; scope !== ""; scope = parentScope(scope)) {
    const meaning = find(qualify(scope, first));
    const holdsNames = meaning !== undefined && meaning.kind !== "member" && meaning.kind !== "extension";
    if (first === name ? wanted(meaning) : holdsNames) return qualify(scope, name);
  }
  return name;
}

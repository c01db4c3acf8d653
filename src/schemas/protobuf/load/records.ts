/** A file as declared, before any name is resolved. Source and descriptors both become these. */
import type { ScalarType } from "../model.js";

/** The deepest nesting of messages, and of an option's value. */
export const MAX_NESTING = 64;
/** The longest name, with its dots, and the longest number. */
export const MAX_WORD_LENGTH = 1024;
export const MAX_FIELD_NUMBER = 2 ** 29 - 1;

export type Syntax = "proto2" | "proto3" | "editions";

/** A constant as written. What it means depends on the type of the field that it is given to. */
export type Literal =
  | { readonly kind: "word"; readonly text: string }
  | { readonly kind: "string"; readonly bytes: Uint8Array }
  | { readonly kind: "list"; readonly items: readonly Literal[] }
  /** `dotted` stands for the rest of a name such as `(a).b.c`, which adds to what is already set. */
  | { readonly kind: "message"; readonly entries: readonly OptionEntry[]; readonly dotted: boolean };

export interface OptionEntry {
  readonly name: string;
  readonly extension: boolean;
  readonly value: Literal;
  readonly line: number;
}

export interface Declaration {
  readonly name: string;
  readonly line?: number;
  readonly comment?: string;
  /** The options as written in source, or the encoded options message of a descriptor. */
  readonly options: OptionEntry[] | Uint8Array;
}

export interface FieldRecord extends Declaration {
  readonly number: number;
  /** In proto3, `optional` only where the source says so. */
  readonly label?: "optional" | "required" | "repeated";
  readonly scalar?: ScalarType;
  readonly typeName: string;
  readonly group?: boolean;
  readonly jsonName?: string;
  readonly defaultValue?: Literal;
  readonly oneofIndex?: number;
  readonly extendee?: string;
}

/** A range of numbers, with both ends included. */
export interface NumberRange {
  readonly from: number;
  readonly to: number;
  readonly line?: number;
}

export interface Reservations {
  readonly reservedNumbers: NumberRange[];
  readonly reservedNames: string[];
}

export interface EnumRecord extends Declaration, Reservations {
  readonly values: (Declaration & { readonly number: number })[];
}

export interface Container {
  readonly messages: MessageRecord[];
  readonly enums: EnumRecord[];
  readonly extensions: FieldRecord[];
}

export interface MessageRecord extends Declaration, Container, Reservations {
  readonly fields: FieldRecord[];
  readonly oneofs: Declaration[];
  readonly extensionRanges: (NumberRange & Pick<Declaration, "options">)[];
  readonly mapEntry: boolean;
}

export interface MethodRecord extends Declaration {
  readonly input: string;
  readonly output: string;
  readonly clientStreaming: boolean;
  readonly serverStreaming: boolean;
}

export interface ServiceRecord extends Declaration {
  readonly methods: MethodRecord[];
}

export interface ImportRecord {
  readonly name: string;
  readonly public: boolean;
  readonly line?: number;
}

export interface FileRecord extends Declaration, Container {
  /** Where a person finds the file; `name` is what other files import. */
  readonly path: string;
  readonly package: string;
  readonly syntax: Syntax;
  readonly edition?: "2023" | "2024";
  readonly imports: ImportRecord[];
  readonly services: ServiceRecord[];
  /** From a descriptor. Some servers list no imports in theirs, so it may use any loaded name. */
  readonly compiled: boolean;
  /** From a Node service's reflection, which drops every custom option. */
  readonly lostOptions?: true;
}

const LAYOUT_KEYS: ReadonlySet<string> = new Set(["line", "comment", "path"]);

/** What a file declares, without its lines and comments. Stored fingerprints are made from it. */
export function declaredText(file: FileRecord): string {
  return JSON.stringify(file, (key, value: unknown) => (LAYOUT_KEYS.has(key) ? undefined : value));
}

export function qualify(scope: string, name: string): string {
  return scope === "" ? name : `${scope}.${name}`;
}

export function parentScope(fullName: string): string {
  return fullName.slice(0, Math.max(0, fullName.lastIndexOf(".")));
}

export function camelCase(name: string): string {
  return name.replace(/_+(.?)/g, (_, letter: string) => letter.toUpperCase());
}

export function tidyComment(text: string): string | undefined {
  const lines = text.split("\n").map((line) => line.replace(/^ /, "").trimEnd());
  return lines.join("\n").trim() || undefined;
}

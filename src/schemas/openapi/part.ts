import { type PathSegment, parsePointer, quote, type SourceError } from "../../errors/index.js";
import { type SchemaDocument, sourceErrorAt } from "../../formats/source/document.js";
import { describeValue, type Value } from "../../value/value.js";
import type { Node } from "../description.js";
import type { DocumentFinder } from "../json-schema/document-finder.js";

const MAX_REFERENCES = 100;

/** A place in an OpenAPI document. It has no value where the document has nothing, or null. */
export class Part {
  constructor(
    private readonly finder: DocumentFinder,
    readonly document: SchemaDocument,
    readonly path: readonly PathSegment[],
    readonly value: Value | undefined,
  ) {}

  at(key: PathSegment): Part {
    const { value } = this;
    const member = Array.isArray(value) ? value[Number(key)] : this.map()?.get(key);
    return new Part(this.finder, this.document, [...this.path, key], member ?? undefined);
  }

  error(reason: string): SourceError {
    return sourceErrorAt(this.document, this.path, reason);
  }

  text(): string | undefined {
    return this.expect("text", (value) => typeof value === "string");
  }

  flag(): boolean | undefined {
    return this.expect("true or false", (value) => typeof value === "boolean");
  }

  items(): Part[] {
    return this.expect<Value[]>("a list", Array.isArray)?.map((_, index) => this.at(index)) ?? [];
  }

  members(): [string, Part][] {
    return Array.from(this.map()?.keys() ?? [], (key) => [String(key), this.at(String(key))]);
  }

  /** The members with these keys, as they are written. */
  pick(...keys: string[]): Node {
    const members = this.map();
    return Object.fromEntries(keys.filter((key) => members?.has(key)).map((key) => [key, members?.get(key)]));
  }

  /** Where its `$ref` leads in the end, or else itself. */
  followed(): Part {
    let part: Part = this;
    for (let count = 0; part.at("$ref").value !== undefined; count++) {
      if (count === MAX_REFERENCES) throw this.error("$ref leads back to itself");
      part = part.target();
    }
    return part;
  }

  private target(): Part {
    const place = this.at("$ref");
    const reference = place.text() as string;
    const fault = (problem: string): SourceError => place.error(`$ref ${quote(reference)} ${problem}`);
    let url: URL;
    let steps: string[];
    try {
      url = new URL(reference, this.document.uri);
      steps = parsePointer(decodeURIComponent(url.hash.slice(1)));
    } catch {
      throw fault("is not a URL with a JSON Pointer");
    }
    const document = this.finder.mappedOrLocal(url.href.split("#")[0]);
    if (!document && url.protocol === "file:") throw fault("names a file that does not exist");
    if (!document) throw fault("is never fetched; validation.resolve can map a URL to a folder");
    const root = new Part(this.finder, document, [], document.root);
    const target = steps.reduce((part, step) => part.at(step), root);
    if (target.value === undefined) throw fault("points at nothing");
    return target;
  }

  private map(): Map<Value, Value> | undefined {
    return this.expect("an object", (value) => value instanceof Map);
  }

  private expect<Wanted extends Value>(
    kind: string,
    is: (value: Value) => value is Wanted,
  ): Wanted | undefined {
    const { value } = this;
    if (value === undefined || is(value)) return value;
    throw this.error(`${this.path.at(-1) ?? "the document"} must be ${kind}; found ${describeValue(value)}`);
  }
}

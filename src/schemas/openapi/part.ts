import { type PathSegment, parsePointer, quote, SourceError } from "../../errors/index.js";
import { type SchemaDocument, sourceErrorAt } from "../../formats/source/document.js";
import { cached } from "../../util/memoize.js";
import { describeValue, type Value } from "../../value/value.js";
import type { Flaw } from "../api.js";
import type { Node } from "../description.js";
import { ownAddress } from "../json-schema/dialects.js";
import type { DocumentFinder } from "../json-schema/document-finder.js";

const MAX_REFERENCES = 100;

const mentionsWriteOnly = cached(({ text }: SchemaDocument) => /write[-_ ]?only\W{0,4}true/i.test(text));

/** Whether a member that cannot be read could have marked a field `writeOnly`. Another file could hold anything. */
export function mayHideWriteOnly(
  document: SchemaDocument,
  key: PathSegment | undefined,
  value?: Value,
): boolean {
  if (key === "$ref" && !String(value).startsWith("#")) return true;
  const holdsSchemas = key === "$ref" || value instanceof Map || Array.isArray(value);
  return /^w.*ly$/i.test(String(key)) || (holdsSchemas && mentionsWriteOnly(document));
}

/** What the parts of one document share. */
export interface Reader {
  readonly finder: DocumentFinder;
  /** The flaws that have been met, and that nobody has taken yet. */
  readonly flaws: Flaw[];
}

/** A place in an OpenAPI document. It has no value where the document has nothing, null, or a flaw. */
export class Part {
  constructor(
    private readonly reader: Reader,
    readonly document: SchemaDocument,
    readonly path: readonly PathSegment[],
    readonly value: Value | undefined,
  ) {}

  at(key: PathSegment): Part {
    const { value } = this;
    const member =
      Array.isArray(value) && /^\d+$/.test(String(key)) ? value[Number(key)] : this.map()?.get(key);
    return new Part(this.reader, this.document, [...this.path, key], member ?? undefined);
  }

  /** Finding the line takes another parse of the file, so it waits until the message is read. */
  flaw(reason: string): Flaw {
    const { document, path, value } = this;
    return {
      get message() {
        return sourceErrorAt(document, path, reason).message;
      },
      mayHideWriteOnly: mayHideWriteOnly(document, path.at(-1), value),
    };
  }

  report(reason: string): undefined {
    this.reader.flaws.push(this.flaw(reason));
  }

  /** What `read` gives, and the flaws that it met. */
  withFlaws<Result>(read: () => Result): [Result, Flaw[]] {
    const { flaws } = this.reader;
    const before = flaws.length;
    return [read(), flaws.splice(before)];
  }

  absent(): Part {
    return new Part(this.reader, this.document, this.path, undefined);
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
      const target = count < MAX_REFERENCES ? part.target() : this.report("$ref leads back to itself");
      if (!target) return this.absent();
      part = target;
    }
    return part;
  }

  private target(): Part | undefined {
    const place = this.at("$ref");
    const reference = place.text();
    if (reference === undefined) return undefined;
    const fault = (problem: string): undefined => place.report(`$ref ${quote(reference)} ${problem}`);
    const { root, uri } = this.document;
    const self = ownAddress(root, uri) ?? uri;
    let document: SchemaDocument | undefined;
    let urls: URL[];
    let steps: string[];
    try {
      // A document whose `$self` is a web address can still name its neighbours by their paths.
      urls = [self, uri].map((base) => new URL(reference, base));
      steps = parsePointer(decodeURIComponent(urls[0].hash.slice(1)));
      for (const [address] of urls.map(({ href }) => href.split("#")))
        document ??= address === self ? this.document : this.reader.finder.mappedOrLocal(address);
    } catch (error) {
      return fault(
        error instanceof SourceError
          ? `cannot be read: ${error.message}`
          : "is not a URL with a JSON Pointer",
      );
    }
    if (!document && urls[1].protocol === "file:") return fault("names a file that does not exist");
    if (!document) return fault("is never fetched; validation.resolve can map a URL to a folder");
    const target = steps.reduce(
      (part, step) => part.at(step),
      new Part(this.reader, document, [], document.root),
    );
    return target.value === undefined ? fault("points at nothing") : target;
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
    return this.report(
      `${this.path.at(-1) ?? "the document"} must be ${kind}; found ${describeValue(value)}`,
    );
  }
}

/** The descriptors that a reflection service hands out for a set of methods. */
import { cached } from "../../../util/memoize.js";
import type { LinkedPool } from "../load/pool.js";
import { type Container, type FileRecord, parentScope, qualify } from "../load/records.js";
import type { Method, ProtobufField } from "../model.js";
import { writeDescriptor } from "./descriptor.js";

interface LinkedFile {
  readonly file: FileRecord;
  readonly pool: LinkedPool;
}

interface Described {
  readonly bytes: Uint8Array;
  readonly imports: readonly string[];
}

/** A copy of a standard file leaves out what another file has declared first. */
function linkedPart<Part extends Container>(container: Part, pool: LinkedPool): Part {
  const { messages, enums, extensions } = container;
  const isLinked = (record: object): boolean => pool.hasLinked(record);
  return {
    ...container,
    messages: messages.filter(isLinked),
    enums: enums.filter(isLinked),
    extensions: extensions.filter(isLinked),
  };
}

/** The names that a file's fields and methods refer to. Some servers' descriptors list no imports for them. */
function typesUsedIn(container: Container, pool: LinkedPool, fields = container.extensions): string[] {
  return [
    ...fields.flatMap((field) => {
      const { type, extendee } = pool.linkOf(field);
      return [type?.fullName ?? [], extendee?.fullName ?? []].flat();
    }),
    ...container.messages.flatMap((message) =>
      typesUsedIn(message, pool, [...message.fields, ...message.extensions]),
    ),
  ];
}

export class DescriptorCatalog {
  private readonly pools: readonly LinkedPool[];
  private readonly served: ReadonlySet<string>;
  private readonly describe = cached((linked: LinkedFile) => this.write(linked));
  private readonly files = new Map<string, LinkedFile>();
  private readonly names = new Map<FileRecord, string>();

  constructor(private readonly methods: readonly Method[]) {
    this.pools = [...new Set(methods.map(({ input }) => input.pool as LinkedPool))];
    this.served = new Set(methods.flatMap(({ fullName }) => [fullName, parentScope(fullName)]));
    for (const pool of this.pools) for (const file of pool.files) this.nameOf(file, pool);
  }

  /** The name of the file that declares a symbol. A service or a method is known only if it is served. */
  fileOf(symbol: string): string | undefined {
    for (const pool of this.pools) {
      // This links a standard type, such as an error's detail, that no file imports.
      pool.findMessage(symbol);
      const isOfService = pool.services.some(
        ({ fullName }) => fullName === symbol || fullName === parentScope(symbol),
      );
      const isServedHere =
        this.served.has(symbol) &&
        this.methods.some(
          ({ input, fullName }) => input.pool === pool && `${fullName}.`.startsWith(`${symbol}.`),
        );
      const file = (!isOfService || isServedHere) && pool.fileDeclaring(symbol);
      if (file) return this.nameOf(file, pool);
    }
    return undefined;
  }

  extensionsOf(messageName: string): ProtobufField[] | undefined {
    const type = this.pools.flatMap((pool) => pool.findMessage(messageName) ?? []).at(0);
    return type?.fields.filter(({ name }) => name.startsWith("["));
  }

  /** The file, and then all that it imports which is not in `sent`. It adds their names to `sent`. */
  withImports(name: string, sent: Set<string>): Uint8Array[] {
    const names = new Set([name]);
    const descriptors: Uint8Array[] = [];
    for (const each of names) {
      const linked = this.files.get(each);
      if (!linked) continue;
      const { bytes, imports } = this.describe(linked);
      descriptors.push(bytes);
      sent.add(each);
      for (const imported of imports) if (!sent.has(imported)) names.add(imported);
    }
    return descriptors;
  }

  /** Two folders or two services may each have a file of one name. A standard file is the same in both. */
  private nameOf(file: FileRecord, pool: LinkedPool): string {
    let name = this.names.get(file);
    if (name !== undefined) return name;
    const isTaken = (candidate: string): boolean => {
      const other = this.files.get(candidate);
      return other !== undefined && (other.pool === pool || !declaresTheSame(other.file, file));
    };
    name = file.name;
    for (let copy = 2; isTaken(name); copy++) name = `${copy}/${file.name}`;
    this.names.set(file, name);
    if (!this.files.has(name)) this.files.set(name, { file, pool });
    return name;
  }

  private write({ file, pool }: LinkedFile): Described {
    const isServed = (...parts: string[]): boolean => this.served.has(qualify(file.package, parts.join(".")));
    const services = file.services.filter((service) => isServed(service.name) && pool.hasLinked(service));
    const part = { ...linkedPart(file, pool), services };
    const methods = services.flatMap((service) =>
      service.methods.filter(({ name }) => isServed(service.name, name)),
    );
    const used = [
      ...typesUsedIn(part, pool),
      ...methods.flatMap((record) => {
        const { input, output } = pool.linkOf(record).definition as Method;
        return [input.fullName, output.fullName];
      }),
    ];
    const declared = pool.importsOf(file);
    const needed = new Set([...declared, ...used.flatMap((name) => pool.fileDeclaring(name) ?? [])]);
    needed.delete(file);
    const imports = [...needed].map((other) => ({
      name: this.nameOf(other, pool),
      public: file.imports[declared.indexOf(other)]?.public === true,
    }));
    const shown = { ...part, name: this.nameOf(file, pool), imports };
    const bytes = writeDescriptor(file, pool, shown, (method) => methods.includes(method));
    return { bytes, imports: imports.map(({ name }) => name) };
  }
}

function declaresTheSame(one: FileRecord, other: FileRecord): boolean {
  const outline = ({ package: scope, messages, services }: FileRecord): string =>
    [scope, messages[0]?.name, ...services.map(({ name }) => name)].join();
  return outline(one) === outline(other);
}

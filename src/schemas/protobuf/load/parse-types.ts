/** The syntax of messages, enums and extensions. */
import { SCALAR_TYPES } from "../model.js";
import { utf8Text } from "../wire/raw-message.js";
import { acceptOption, parseBracketedOptions } from "./parse-options.js";
import {
  type Container,
  camelCase,
  type EnumRecord,
  type FieldRecord,
  type MessageRecord,
  type NumberRange,
  type OptionEntry,
  type Reservations,
  type Syntax,
} from "./records.js";
import type { Tokens } from "./tokens.js";

type SourceMessage = MessageRecord & { readonly options: OptionEntry[] };
type FieldType = Pick<FieldRecord, "scalar" | "typeName">;
type FieldHome = Pick<FieldRecord, "oneofIndex" | "extendee">;

const LABELS = ["optional", "required", "repeated"] as const;

function emptyMessage(name: string, line: number, comment?: string): SourceMessage {
  return {
    name,
    line,
    comment,
    options: [],
    fields: [],
    oneofs: [],
    messages: [],
    enums: [],
    extensions: [],
    extensionRanges: [],
    reservedNumbers: [],
    reservedNames: [],
    mapEntry: false,
  };
}

export class TypeParser {
  constructor(
    private readonly tokens: Tokens,
    private readonly syntax: Syntax,
  ) {}

  /** Reads a message, an enum or an `extend` block into `parent`, if that is what comes next. */
  acceptType(parent: Container): boolean {
    const { tokens } = this;
    const { line, comment } = tokens.place();
    const visibility = this.syntax === "editions" && (tokens.at("export") || tokens.at("local"));
    if (visibility && ["message", "enum"].includes(tokens.peek().text)) tokens.take();
    if (tokens.accept("message")) {
      parent.messages.push(this.messageBody(emptyMessage(tokens.name(), line, comment)));
    } else if (tokens.accept("enum")) {
      parent.enums.push(this.enumeration(line, comment));
    } else if (tokens.accept("extend")) {
      const extendee = tokens.dottedName();
      tokens.block(() => parent.extensions.push(this.field(parent, { extendee })));
    } else return false;
    return true;
  }

  private messageBody(message: SourceMessage): MessageRecord {
    const { tokens } = this;
    tokens.block(() => {
      if (acceptOption(tokens, message.options) || this.acceptType(message) || this.acceptReserved(message))
        return;
      if (tokens.at("oneof")) this.oneof(message);
      else if (tokens.accept("extensions")) this.extensionRanges(message);
      else message.fields.push(this.field(message, {}));
    });
    return message;
  }

  private oneof(message: MessageRecord): void {
    const { tokens } = this;
    const place = tokens.place();
    const options: OptionEntry[] = [];
    tokens.take();
    const oneofIndex = message.oneofs.push({ ...place, name: tokens.name(), options }) - 1;
    tokens.block(() => {
      if (!acceptOption(tokens, options)) message.fields.push(this.field(message, { oneofIndex }));
    });
  }

  private enumeration(line: number, comment?: string): EnumRecord {
    const { tokens } = this;
    const options: OptionEntry[] = [];
    const record: EnumRecord = {
      name: tokens.name(),
      line,
      comment,
      options,
      values: [],
      reservedNumbers: [],
      reservedNames: [],
    };
    tokens.block(() => {
      if (acceptOption(tokens, options) || this.acceptReserved(record)) return;
      const place = tokens.place();
      const name = tokens.name();
      tokens.expect("=");
      record.values.push({
        ...place,
        name,
        number: tokens.integer(),
        options: parseBracketedOptions(tokens),
      });
      tokens.expect(";");
    });
    return record;
  }

  private range(): NumberRange {
    const { tokens } = this;
    const { line } = tokens.current;
    const from = tokens.integer();
    if (!tokens.accept("to")) return { from, to: from, line };
    return { from, to: tokens.accept("max") ? 2 ** 31 - 1 : tokens.integer(), line };
  }

  private extensionRanges(message: MessageRecord): void {
    const ranges = [this.range()];
    while (this.tokens.accept(",")) ranges.push(this.range());
    const options = parseBracketedOptions(this.tokens);
    // The ranges share their options, so checking those once is enough.
    for (const range of ranges) message.extensionRanges.push({ ...range, options: options.splice(0) });
    this.tokens.expect(";");
  }

  private acceptReserved({ reservedNames, reservedNumbers }: Reservations): boolean {
    const { tokens } = this;
    if (!tokens.accept("reserved")) return false;
    do {
      if (tokens.current.kind === "string") reservedNames.push(tokens.text());
      else if (tokens.current.kind === "name" && this.syntax === "editions")
        reservedNames.push(tokens.name());
      else reservedNumbers.push(this.range());
    } while (tokens.accept(","));
    tokens.expect(";");
    return true;
  }

  private label(home: FieldHome, isMap: () => boolean): FieldRecord["label"] {
    const { tokens, syntax } = this;
    const label = LABELS.find((word) => tokens.accept(word));
    const bare = isMap() || home.oneofIndex !== undefined;
    if (label && bare) tokens.fail(`a map or a member of a oneof cannot be "${label}"`);
    if (!label && !bare && syntax === "proto2")
      tokens.unexpected('"optional", "required" or "repeated" (the file is proto2)');
    if ((label === "required" && syntax !== "proto2") || (label === "optional" && syntax === "editions")) {
      tokens.fail(`"${label}" is not allowed in ${syntax}`);
    }
    return label;
  }

  private fieldType(): FieldType {
    const typeName = this.tokens.dottedName();
    return { typeName, scalar: SCALAR_TYPES.find((type) => type === typeName) };
  }

  private field(parent: Container, home: FieldHome): FieldRecord {
    const { tokens } = this;
    const { line, comment } = tokens.place();
    const isMap = (): boolean => tokens.at("map") && tokens.peek().text === "<";
    const label = this.label(home, isMap);
    if (isMap()) {
      if (home.extendee !== undefined || home.oneofIndex !== undefined)
        tokens.fail("a map cannot be an extension or a member of a oneof");
      return { ...this.mapField(parent, line), comment };
    }
    const type = this.fieldType();
    const field = { ...home, ...type, ...this.nameAndNumber(), line, label };
    if (type.typeName === "group" && tokens.at("{")) {
      if (this.syntax !== "proto2") tokens.fail(`a group is not allowed in ${this.syntax}`);
      parent.messages.push(this.messageBody(emptyMessage(field.name, line, comment)));
      return { ...field, name: field.name.toLowerCase(), typeName: field.name, group: true };
    }
    tokens.expect(";");
    return { ...field, comment };
  }

  /** A map is a list of a nested entry message, as it is in a descriptor. */
  private mapField(parent: Container, line: number): FieldRecord {
    const { tokens } = this;
    tokens.take();
    const fields = (["<", ","] as const).map((opener, index): FieldRecord => {
      tokens.expect(opener);
      return {
        ...this.fieldType(),
        name: index === 0 ? "key" : "value",
        number: index + 1,
        line,
        options: [],
      };
    });
    tokens.expect(">");
    const field = this.nameAndNumber();
    tokens.expect(";");
    const typeName = `${camelCase(`_${field.name}`)}Entry`;
    parent.messages.push({ ...emptyMessage(typeName, line), fields, mapEntry: true });
    return { ...field, line, label: "repeated", typeName };
  }

  private nameAndNumber(): Pick<FieldRecord, "name" | "number" | "options" | "jsonName" | "defaultValue"> {
    const { tokens } = this;
    const name = tokens.name();
    tokens.expect("=");
    const number = tokens.integer();
    const options = parseBracketedOptions(tokens);
    // These two are written like options, but are members of the field itself.
    const [json, defaultValue] = ["json_name", "default"].map((key) => {
      const index = options.findIndex((option) => option.name === key && !option.extension);
      return index < 0 ? undefined : options.splice(index, 1)[0].value;
    });
    if (json && json.kind !== "string") return tokens.fail("json_name takes a string");
    return { name, number, options, defaultValue, jsonName: json && utf8Text(json.bytes, tokens.fail) };
  }
}

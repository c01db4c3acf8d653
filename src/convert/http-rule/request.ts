/** Joins a request's body, path and query into one message, which is then validated whole. */
import protobuf from "protobufjs/minimal.js";
import { NO_BYTES } from "../../bytes/buffers.js";
import { readEntries } from "../../formats/form/index.js";
import { JSON_FORMAT, PROTOBUF_FORMAT } from "../../formats/table.js";
import type { Assignment } from "../../schemas/protobuf/assignments.js";
import type { Message, MessageType, ProtobufField } from "../../schemas/protobuf/model.js";
import type { Body, ProtobufSchema } from "../../schemas/protobuf/schema.js";
import { FIELD_MASK_SLOT } from "../../schemas/protobuf/slots.js";
import { LENGTH, writeTag } from "../../schemas/protobuf/wire/scalars.js";
import type { SchemaContext } from "../../schemas/schema.js";
import { countSteps } from "../../util/inline-work.js";
import type { Value } from "../../value/value.js";
import type { DocumentConversion, MessageBinding, MessageRule, RequestUrl } from "../bound-schema.js";
import type { Conversion } from "../lanes/lane.js";
import { type ConversionSettings, type ConversionSpec, contextFor } from "../settings.js";
import { fieldsAlong } from "./fields.js";
import { strictly, type UrlReader, urlReader } from "./parameters.js";
import { maskOf, patchMaskField } from "./patch-mask.js";

const NO_BODY: Body = { bytes: NO_BYTES };
const NONE: readonly Assignment[] = [];

export class RequestBinding implements MessageBinding {
  readonly fields: readonly ProtobufField[];
  /** Where a PATCH's body is one field: the mask that is derived from it, unless the URL gives one. */
  readonly maskField?: ProtobufField;
  /** What the URL sets, while its request is converted. Conversions are planned once, and never wait. */
  private current = NONE;
  private reader?: UrlReader;

  constructor(
    readonly message: ProtobufSchema,
    readonly rule: MessageRule,
  ) {
    this.fields = fieldsAlong(message.type, rule.body);
    this.maskField = rule.isPatch ? patchMaskField(message.type, this.fields) : undefined;
  }

  /** Throws 400. */
  readUrl(url: RequestUrl, settings: ConversionSettings): readonly Assignment[] {
    url.assignments ??= url.values.length > 0 || url.search ? this.readerFor(settings)(url) : NONE;
    return url.assignments;
  }

  assignments(): readonly Assignment[] | undefined {
    const isMask = ({ fields, value }: Assignment): boolean =>
      fields[0] === this.maskField &&
      (fields.length > 1 || ((value as Message)[FIELD_MASK_SLOT.paths] as string[]).length > 0);
    return !this.maskField || this.current.some(isMask) ? this.current : undefined;
  }

  fromValue(value: Value, context: SchemaContext): Message {
    const { fields, current, maskField, message } = this;
    if (fields.length === 0 && current.length === 0) return message.fromValue(value, this.within(context));
    const body = {
      value: fields.reduceRight<Value>((inner, { jsonName }) => new Map([[jsonName, inner]]), value),
    };
    if (!maskField || this.assignments()) return message.assemble(body, current, this.within(context));
    const paths = maskOf(fields.at(-1)?.messageType as MessageType, value);
    const mask = { fields: [maskField], value: { [FIELD_MASK_SLOT.paths]: paths } };
    // A skipped key could leave the mask empty, which many services read as "replace everything".
    return message.assemble(body, [...current, mask], strictly(this.within(context)));
  }

  decode(bytes: Uint8Array, context: SchemaContext): Message {
    return this.fields.length === 0 && this.current.length === 0
      ? this.message.wire.decode(bytes, this.within(context))
      : this.message.assemble(this.wrapped(bytes), this.current, this.within(context));
  }

  /** The request for a body that is an encoded message already, such as a google.api.HttpBody. */
  encodeWith(body: Uint8Array, url: RequestUrl, settings: ConversionSettings): Uint8Array {
    return this.encode(
      this.wrapped(body),
      this.readUrl(url, settings),
      contextFor(PROTOBUF_FORMAT, settings),
    );
  }

  async extend(convert: Conversion, spec: ConversionSpec): Promise<DocumentConversion> {
    const context = contextFor(spec.from, spec);
    return (bytes, { charset, url }) => {
      if (!url) return convert(bytes, charset);
      if (bytes.length === 0 && spec.from === JSON_FORMAT)
        return this.encode(NO_BODY, this.readUrl(url, spec), context);
      if (this.rule.body === undefined) {
        // Where a rule has no body, a form holds what the query could.
        countSteps(bytes.length);
        return this.encode(NO_BODY, this.readerFor(spec)(url, readEntries(bytes, charset)), context);
      }
      this.current = this.readUrl(url, spec);
      try {
        return convert(bytes, charset);
      } finally {
        this.current = NONE;
      }
    };
  }

  private readerFor(settings: ConversionSettings): UrlReader {
    this.reader ??= urlReader(this, contextFor(JSON_FORMAT, settings));
    return this.reader;
  }

  private within(context: SchemaContext): SchemaContext {
    return { ...context, isPatch: this.rule.isPatch, fieldBehavior: this.rule.fieldBehavior };
  }

  private wrapped(body: Uint8Array): Body {
    const wrap = (inner: Uint8Array, { number }: ProtobufField): Uint8Array =>
      writeTag(protobuf.Writer.create(), number, LENGTH).bytes(inner).finish();
    return { bytes: this.fields.reduceRight(wrap, body) };
  }

  private encode(body: Body, assignments: readonly Assignment[], context: SchemaContext): Uint8Array {
    return this.message.wire.encode(this.message.assemble(body, assignments, this.within(context)), context);
  }
}

/** The server reflection service. The numbers are the field numbers of reflection.proto, alike in both versions. */
import { PolywireError } from "../../../errors/index.js";
import { PROTOBUF_FORMAT } from "../../../formats/table.js";
import { parentScope } from "../../../schemas/protobuf/load/records.js";
import type { Method } from "../../../schemas/protobuf/model.js";
import { DescriptorCatalog } from "../../../schemas/protobuf/print/catalog.js";
import { encodeFields, WireMessage } from "../../../schemas/protobuf/wire/raw-message.js";
import type { ClientCall } from "./client-call.js";

const ASK = { fileByName: 3, fileBySymbol: 4, fileByExtension: 5, extensionNumbers: 6, services: 7 };
const ANSWER = { request: 2, files: 4, extensionNumbers: 5, services: 6, error: 7 };
const NOT_FOUND = { [ANSWER.error]: encodeFields({ 1: 5, 2: "The gateway serves nothing of that name" }) };
/** A question holds one name, and is repeated in its answer. */
const MAX_QUESTION_BYTES = 16 * 1024;

function malformed(): never {
  throw new PolywireError("malformed_body", "The message is not a ServerReflectionRequest");
}

/** Describes these methods and no others. */
export function reflectionOf(methods: readonly Method[]): (client: ClientCall) => Promise<void> {
  const catalog = new DescriptorCatalog(methods);
  const services = [...new Set(methods.map(({ fullName }) => parentScope(fullName)))];

  function answer(question: WireMessage, sent: Set<string>): Record<number, Uint8Array> {
    const asks = (field: number): boolean => question.chunks(field).length > 0;
    if (asks(ASK.services))
      return { [ANSWER.services]: encodeFields({ 1: services.map((name) => encodeFields({ 1: name })) }) };
    if (asks(ASK.extensionNumbers)) {
      const name = question.text(ASK.extensionNumbers);
      const numbers = catalog.extensionsOf(name)?.map(({ number }) => number);
      return numbers ? { [ANSWER.extensionNumbers]: encodeFields({ 1: name, 2: numbers }) } : NOT_FOUND;
    }
    const [wanted] = question.children(ASK.fileByExtension);
    const extension =
      wanted && catalog.extensionsOf(wanted.text(1))?.find(({ number }) => number === wanted.integer(2));
    const name = asks(ASK.fileByName)
      ? question.text(ASK.fileByName)
      : catalog.fileOf(extension?.fullName ?? question.text(ASK.fileBySymbol));
    const files = name === undefined ? [] : catalog.withImports(name, sent);
    return files.length > 0 ? { [ANSWER.files]: encodeFields({ 1: files }) } : NOT_FOUND;
  }

  return async (client) => {
    if (client.format !== PROTOBUF_FORMAT)
      throw new PolywireError("unsupported_media_type", "Reflection is served in protobuf only");
    client.start({});
    const sent = new Set<string>();
    for await (const message of client.messages()) {
      if (message.length > MAX_QUESTION_BYTES) malformed();
      await client.write(
        encodeFields({ [ANSWER.request]: message, ...answer(new WireMessage(message, malformed), sent) }),
      );
    }
    await client.end({});
  };
}

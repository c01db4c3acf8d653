import { toBase64 } from "../../bytes/buffers.js";
import { runWithPauses } from "../../util/pausable.js";
import { equalityKey } from "../../value/equality.js";
import { readingProblems } from "../comparison.js";
import type { RegistryLanguage } from "../language.js";
import { confluentProblems } from "./compare/confluent.js";
import { protobufChanges } from "./compare/index.js";
import { numberingOf, reuseFinder } from "./compare/reuse.js";
import { canonicalProtobuf, compileProtobuf, findProtoFile, protobufImports } from "./compile.js";
import { describerFor } from "./describe/index.js";
import { applyBufConfigs } from "./load/buf-config.js";
import { loadPool } from "./load/index.js";
import type { CompiledProto } from "./load/pool.js";
import { ProtobufMigration } from "./migrate.js";
import type { Message } from "./model.js";
import { normalizeProtobuf } from "./normalize.js";
import { writeDescriptor } from "./print/descriptor.js";
import { writeSource } from "./print/source.js";
import type { ProtobufSchema } from "./schema.js";
import { schemasOfPool } from "./schema-set.js";

export const protobuf: RegistryLanguage<ProtobufSchema, CompiledProto> = {
  async load(sources, { roots, options, disk }) {
    const paths = sources.map(({ path }) => path);
    const found = paths.filter((path) => /\.proto$/i.test(path));
    const named = new Set(sources.flatMap(({ path, declared }) => (declared ? path : [])));
    const descriptorSets = paths.filter((path) => !/\.proto$/i.test(path));
    const tree = applyBufConfigs(found, roots, named, disk);
    const loading = loadPool({ ...tree, descriptorSets, named }, options.onUnsupportedRule, disk);
    return runWithPauses(schemasOfPool(await runWithPauses(loading), options));
  },
  describe: (schema, view) => describerFor(view).message(schema.type),
  migrate: (source, target, message: Message, context) =>
    target.wire.encode(new ProtobufMigration(context).message(source.type, target.type, message), context),
  compile: compileProtobuf,
  canonicalText: canonicalProtobuf,
  imports: protobufImports,
  findImportFile: findProtoFile,
  normalize: normalizeProtobuf,
  compare: (before, after, comparison) =>
    comparison.rules === "confluent"
      ? readingProblems(before, after, comparison, confluentProblems)
      : protobufChanges(before, after, comparison),
  services: ({ pool }) =>
    pool.services
      .flatMap(({ methods }) => methods)
      .map(({ fullName, input, output, clientStreaming, serverStreaming, options }) =>
        equalityKey([
          fullName,
          input.fullName,
          output.fullName,
          clientStreaming,
          serverStreaming,
          new Map(options),
        ]),
      )
      .sort()
      .join(),
  checkHistory: reuseFinder,
  summarize: numberingOf,
  print(text, compiled, format) {
    const serialized = format === "serialized";
    // Base64 has no semicolon or brace, and source keeps its comments.
    if (!serialized && /[;{]/.test(text)) return text;
    const { file, pool } = compiled();
    return serialized ? toBase64(writeDescriptor(file, pool)) : writeSource(file, pool);
  },
};

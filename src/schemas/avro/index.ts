import { printSchema } from "../../formats/avro/print.js";
import { readSourceText } from "../../formats/source/files.js";
import { mapPausably, runWithPauses } from "../../util/pausable.js";
import { readingProblems } from "../comparison.js";
import { canonicalJson } from "../json-text.js";
import type { RegistryLanguage } from "../language.js";
import { avroProblems } from "./compare.js";
import { avroCompiler, avroImports, type CompiledAvro, compileAvroText, findAvroFile } from "./compile.js";
import { avroSchemas } from "./describe.js";
import { AvroMigration } from "./migrate/index.js";
import { parsedAvroText } from "./parsed-text.js";
import type { AvroDatum, AvroSchema } from "./schema.js";

export const avro: RegistryLanguage<AvroSchema, CompiledAvro> = {
  async load(files, { disk }) {
    const texts = files.map(({ name, path }) => ({ name, file: path, text: readSourceText(path, disk) }));
    return { all: await runWithPauses(mapPausably(texts.keys(), avroCompiler(texts))) };
  },
  describe: (schema, view) => avroSchemas(view)(schema.type),
  migrate: (source, target, { bytes }: AvroDatum, context) =>
    new AvroMigration(bytes, context).migrate(source.type, target.type).finish(),
  compile: compileAvroText,
  canonicalText: canonicalJson,
  parsedText: parsedAvroText,
  print: (text, compiled, format) => (format === "resolved" ? printSchema(compiled().avro.type) : text),
  imports: avroImports,
  findImportFile: findAvroFile,
  compare: (before, after, comparison) =>
    readingProblems(before.avro.type, after.avro.type, comparison, avroProblems),
};

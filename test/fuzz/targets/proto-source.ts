import { execFileSync } from "node:child_process";
import { createRequire } from "node:module";
import { join } from "node:path";
import { bindingsOf } from "../../../src/gateway/grpc/binding.js";
import { rulesOf } from "../../../src/gateway/grpc/http-rules.js";
import { splitDescriptorSet } from "../../../src/schemas/protobuf/load/descriptors.js";
import { poolFromDescriptors, poolFromSources } from "../../../src/schemas/protobuf/load/index.js";
import { protobufSchema } from "../../../src/schemas/protobuf/schema.js";
import { runThrough } from "../../../src/util/pausable.js";
import { mutate, mutateText } from "../mutate.js";
import { SEEDS, seedsEndingIn } from "../seeds.js";
import { attempt, CONTEXT, type Target } from "../target.js";

const SOURCES = seedsEndingIn(".proto");
const WORDS =
  `message enum oneof extend group map< repeated optional required stream reserved extensions option
  import public to max bytes double bool string sint64 M E .f.M 0 -1 0x7fffffff 536870912 19000 1e999 inf nan 08
  "" "\\xff" "\\U00110000" "proto3" "2024" { } [ ] ( ) ; = . , : /* // default json_name packed true`
    .split(/\s+/)
    .map((word) => ` ${word} `);

/** Whatever loads must also work: its rules compile, its routes bind, and its messages convert. */
function exercise(pool, random): true {
  for (const method of pool.services.flatMap(({ methods }) => methods))
    for (const rule of rulesOf(method, [], false)) bindingsOf(method, rule, CONTEXT.limits.depth);
  const context = {
    ...CONTEXT,
    options: { ...CONTEXT.options, emitDefaults: true, unknownFields: "ignore" },
  };
  for (const type of pool.messages) {
    const schema = protobufSchema(type, { onUnsupportedRule() {} });
    const body = Buffer.from(random.upTo(3, () => [8 + random.below(56), random.below(2)]).flat());
    attempt(() => {
      const value = schema.toValue(schema.wire.decode(body, context), context);
      schema.wire.encode(schema.fromValue(value, context));
    });
  }
  return true;
}

export const protoSourceTarget: Target = {
  name: "proto-source",
  generate: (random) => mutateText(random, random.pick(SOURCES), WORDS),
  check: (input, random) =>
    !attempt(() => exercise(poolFromSources(new Map([["a.proto", input.toString()]])), random)).refusal,
};

const BUF = createRequire(import.meta.url).resolve("@bufbuild/buf/bin/buf");
const DESCRIPTOR_SETS = ["proto2.proto", "editions.proto"].map((name) =>
  execFileSync(process.execPath, [
    BUF,
    "build",
    join(SEEDS, "plain", name),
    "--as-file-descriptor-set",
    "--exclude-imports",
    "--exclude-source-info",
    "-o",
    "-",
  ]),
);

export const descriptorTarget: Target = {
  name: "descriptors",
  generate(random) {
    const set = Buffer.from(random.pick(DESCRIPTOR_SETS));
    if (random.oneIn(3)) return mutate(random, set);
    // Changing small numbers in place keeps the lengths right, and so reaches the linker.
    for (let edits = 1 + random.below(6); edits > 0; edits--) {
      const at = 1 + random.below(set.length - 1);
      if (set[at - 1] % 8 === 0 || random.oneIn(8)) set[at] = random.below(20);
    }
    return set;
  },
  check: (input, random) =>
    !attempt(() => exercise(runThrough(poolFromDescriptors(splitDescriptorSet(input, "set"), "set")), random))
      .refusal,
};

import type { Target } from "../target.js";
import { avroTargets } from "./avro.js";
import { columnarTargets } from "./columnar.js";
import { configTarget } from "./config.js";
import { csvTarget } from "./csv.js";
import { formTarget } from "./form.js";
import { formatTargets, textTarget } from "./formats.js";
import { httpTargets } from "./http.js";
import { inspectTargets } from "./inspect.js";
import { jsonSchemaTarget, patternTarget } from "./json-schema.js";
import { laneTargets } from "./lanes.js";
import { descriptorTarget, protoSourceTarget } from "./proto-source.js";
import { protobufTargets } from "./protobuf.js";
import { framingTargets, grpcFramesTarget } from "./streams.js";
import { thriftTargets } from "./thrift.js";
import { xmlSyntaxTarget } from "./xml.js";
import { tomlSyntaxTarget, yamlSyntaxTarget } from "./yaml-toml.js";

/** A format or framing in the product's tables joins by itself; any other parser adds a line here. */
export const TARGETS: readonly Target[] = [
  textTarget,
  ...formatTargets,
  yamlSyntaxTarget,
  tomlSyntaxTarget,
  xmlSyntaxTarget,
  ...framingTargets,
  ...columnarTargets,
  grpcFramesTarget,
  ...protobufTargets,
  ...laneTargets,
  ...inspectTargets,
  protoSourceTarget,
  descriptorTarget,
  jsonSchemaTarget,
  patternTarget,
  ...httpTargets,
  configTarget,
  ...avroTargets,
  ...thriftTargets,
  csvTarget,
  formTarget,
];

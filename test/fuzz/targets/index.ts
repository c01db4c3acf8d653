import type { Target } from "../target.js";
import { configTarget } from "./config.js";
import { formatTargets, textTarget } from "./formats.js";
import { httpTargets } from "./http.js";
import { jsonSchemaTarget, patternTarget } from "./json-schema.js";
import { laneTargets } from "./lanes.js";
import { descriptorTarget, protoSourceTarget } from "./proto-source.js";
import { protobufTargets } from "./protobuf.js";
import { framingTargets, grpcFramesTarget } from "./streams.js";

/** A format or framing in the product's tables joins by itself; any other parser adds a line here. */
export const TARGETS: readonly Target[] = [
  textTarget,
  ...formatTargets,
  ...framingTargets,
  grpcFramesTarget,
  ...protobufTargets,
  ...laneTargets,
  protoSourceTarget,
  descriptorTarget,
  jsonSchemaTarget,
  patternTarget,
  ...httpTargets,
  configTarget,
];

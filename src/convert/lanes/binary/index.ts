import type { Lane } from "../lane.js";

export function planBinaryLane(_spec: object): Lane | undefined {
  return undefined;
}

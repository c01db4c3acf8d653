import type { CodecContext } from "../../formats/codec.js";
import { Refusal } from "../../formats/refusal.js";

/** Refuses, unless the client has said that data may be dropped or altered. */
export function allowLoss({ options }: CodecContext, cause: string): void {
  if (!options.lossy) throw new Refusal(`${cause}; lossy=true allows the loss`);
}

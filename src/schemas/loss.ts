import { IssueError } from "../errors/index.js";
import type { CodecContext } from "../formats/codec.js";

/** Refuses, unless the client has said that data may be dropped or altered. */
export function allowLoss({ options }: CodecContext, cause: string): void {
  if (!options.lossy) throw new IssueError(`${cause}; lossy=true allows the loss`);
}

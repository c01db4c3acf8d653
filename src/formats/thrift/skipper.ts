import { countSteps } from "../../util/inline-work.js";
import { type Limits, tooDeep } from "../../value/limits.js";
import { type ProtocolReader, UUID_BYTES, type WireType } from "./protocol.js";

/** A container's types and how many values are left of it, or a struct, which has no types. */
interface Level {
  readonly types?: readonly WireType[];
  left: number;
}

/** Passes over one value of any type. It can stop where the bytes end, and go on when there are more. */
export class Skipper {
  private readonly levels: Level[];
  /** Where the last whole step ended. */
  offset = 0;

  constructor(
    type: WireType,
    private readonly limits: Limits,
  ) {
    this.levels = [{ types: [type], left: 1 }];
  }

  /** Throws what the reader throws. After more bytes have come, call it again with a reader at `offset`. */
  run(reader: ProtocolReader): void {
    const { levels } = this;
    for (let level = levels.at(-1); level; level = levels.at(-1)) {
      this.offset = reader.cursor.at;
      countSteps(1);
      const field = level.types ? undefined : reader.field(0);
      const type = level.types && level.left > 0 ? level.types[level.left % level.types.length] : field?.type;
      const inner = type && field?.bool === undefined ? this.enter(reader, type) : undefined;
      level.left--;
      if (!type) levels.pop();
      if (inner && levels.push(inner) > this.limits.depth + 2) throw tooDeep(this.limits);
    }
    this.offset = reader.cursor.at;
  }

  private enter(reader: ProtocolReader, type: WireType): Level | undefined {
    if (type === "struct") return { left: 0 };
    if (type === "list" || type === "set" || type === "map") {
      const { size, types } = reader.container(type);
      return { types, left: size * types.length };
    }
    if (type === "uuid") reader.cursor.take(UUID_BYTES);
    else if (type === "bool" || type === "double" || type === "binary") reader[type]();
    else reader.integer(type);
    return undefined;
  }
}

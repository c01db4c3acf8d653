import type { ServerResponse } from "node:http";
import { PolywireError } from "../errors/index.js";
import type { Sender } from "../util/fair-queue.js";
import { onClosed } from "./reply-socket.js";

/** One address leaves this share of the places to others, and a busy connection leaves four times as much. */
const RESERVED_SHARE = 1 / 8;
const BUSY_CONNECTION = 4;

/** Every open request holds memory, however little it has sent, so their number has a limit. */
export class OpenRequests {
  private total = 0;
  private readonly byAddress = new Map<string, number>();
  private readonly byConnection = new WeakMap<object, number>();
  private readonly reserved: number;
  readonly refusal: PolywireError;

  constructor(private readonly limit: number) {
    this.reserved = Math.floor(limit * RESERVED_SHARE);
    const detail = `Too many requests are open (limits.openRequests is ${limit}); try again shortly`;
    this.refusal = new PolywireError("overloaded", detail, { headers: { "retry-after": "1" } });
  }

  hasRoomOn(connection: object): boolean {
    const isBusy = (this.byConnection.get(connection) ?? 0) >= BUSY_CONNECTION;
    return this.total < this.limit - (isBusy ? 4 * this.reserved : 0);
  }

  /** Gives the request a place until it ends, and returns whether there was one. */
  admit({ address, connection }: Sender, outgoing: ServerResponse): boolean {
    const { limit, reserved, byAddress, byConnection } = this;
    if (!this.hasRoomOn(connection) || (byAddress.get(address) ?? 0) >= limit - reserved) return false;
    const count = (change: number): void => {
      this.total += change;
      byConnection.set(connection, (byConnection.get(connection) ?? 0) + change);
      const open = (byAddress.get(address) ?? 0) + change;
      if (open > 0) byAddress.set(address, open);
      else byAddress.delete(address);
    };
    count(1);
    onClosed(outgoing, () => count(-1));
    return true;
  }
}

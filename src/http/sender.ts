import type { FastifyRequest } from "fastify";
import type { Sender } from "../util/fair-queue.js";
import { Http2Request } from "./http2/messages.js";

/** An IPv6 client has a whole /64 to itself. The rate limit counts it in the same way. */
function networkOf(ip: string): string {
  if (!ip.includes(":") || ip.includes(".")) return ip;
  const [head, tail = []] = ip.split("::").map((part) => part.split(":").filter(Boolean));
  const zeros = Array(Math.max(0, 8 - head.length - tail.length)).fill("0");
  return [...head, ...zeros, ...tail].slice(0, 4).join(":");
}

export function senderOf({ ip = "", raw }: FastifyRequest): Sender {
  return { address: networkOf(ip), connection: raw instanceof Http2Request ? raw.carrier : raw.socket };
}

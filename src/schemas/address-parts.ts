/** What JSON Schema's formats and protovalidate's rules agree on. Their whole addresses differ. */
import { isIPv6 } from "node:net";

const MAX_IPV6 = 45;

export const MAX_HOSTNAME = 253;
export const LABEL = /^[a-z\d](?:[a-z\d-]{0,61}[a-z\d])?$/i;
export const BROKEN_ESCAPE = /%(?![\da-f]{2})/i;

/** Whether the text is an IPv6 address without a zone. */
export function isBareIpv6(text: string): boolean {
  return text.length <= MAX_IPV6 && !text.includes("%") && isIPv6(text);
}

/** What JSON Schema's formats and protovalidate's rules agree on. Their whole addresses differ. */
import { isIPv6 } from "node:net";

const MAX_IPV6 = 45;

export const MAX_HOSTNAME = 253;
export const LABEL = /^[a-z\d](?:[a-z\d-]{0,61}[a-z\d])?$/i;
export const BROKEN_ESCAPE = /%(?![\da-f]{2})/i;
export const FUTURE_IP = /^v[\da-f]+\.[\w.~!$&'()*+,;=:-]+$/i;
const URI_PARTS = /^(?:([^:/?#]*):)?(?:\/\/([^/?#]*))?([^?#]*)(?:\?([^#]*))?(?:#(.*))?$/s;
const AUTHORITY = /^(?:([^@]*)@)?(?:\[([^\]]*)\]|([^:@]*))(?::\d*)?$/;

/** Whether the text is an IPv6 address without a zone. */
export function isBareIpv6(text: string): boolean {
  return text.length <= MAX_IPV6 && !text.includes("%") && isIPv6(text);
}

const isIpLiteral = (text: string): boolean => isBareIpv6(text) || FUTURE_IP.test(text);

/** `literal` is a host in brackets, and `name` any other. */
type HostTest = (literal: string | undefined, name: string) => boolean;

/** RFC 3986, or RFC 3987 when `international`. */
export function uriTest(
  kind: { absolute: boolean; international: boolean },
  isHost: HostTest = (literal) => literal === undefined || isIpLiteral(literal),
): (text: string) => boolean {
  const beyondAscii = kind.international ? String.raw`\u{a0}-\u{10fffd}` : "";
  const forbidden = new RegExp(String.raw`[^\w.~!$&'()*+,;=%:@/?${beyondAscii}-]`, "u");
  return (text) => {
    const [, scheme, authority = "", path, query, fragment] = URI_PARTS.exec(text) ?? [];
    if (scheme === undefined ? kind.absolute : !/^[a-z][a-z\d+.-]*$/i.test(scheme)) return false;
    const [matched, user, literal, host = ""] = AUTHORITY.exec(authority) ?? [];
    if (matched === undefined || BROKEN_ESCAPE.test(text) || !isHost(literal, host)) return false;
    return ![user, host, path, query, fragment].some((part = "") => forbidden.test(part));
  };
}

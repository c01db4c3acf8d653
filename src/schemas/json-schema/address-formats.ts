import { createRequire } from "node:module";
import { isIPv4 } from "node:net";
import { domainToASCII, domainToUnicode } from "node:url";
import { once } from "../../util/memoize.js";
import { BROKEN_ESCAPE, isBareIpv6, LABEL, MAX_HOSTNAME } from "../address-parts.js";

const LOCAL_PART = /^(?:[\w!#$%&'*+/=?^`{|}~-]+(?:\.[\w!#$%&'*+/=?^`{|}~-]+)*|"(?:[ !#-[\]-~]|\\[ -~])*")$/;
const BEYOND_ASCII = /[\u0080-\uffff]/;

/** What RFC 5892 rules out and the URL parser lets through. */
const BAD_IN_LABEL = [
  /^-|-$|^..--/u,
  /[\u0640\u07fa\u3031-\u3035\u303b]|\u302e|\u302f/u,
  /[^\p{L}\p{Mn}\p{Mc}\p{Nd}\p{Join_Control}\u00b7\u0375\u05f3\u05f4\u06fd\u06fe\u0f0b\u3007\u30fb-]/u,
  /(?<!l)\u00b7|\u00b7(?!l)/u,
  /\u0375(?!\p{Script=Greek})/u,
  /(?<!\p{Script=Hebrew})[\u05f3\u05f4]/u,
  /^(?!.*[\p{Script=Hiragana}\p{Script=Katakana}\p{Script=Han}]).*\u30fb/u,
  /^(?=.*[\u0660-\u0669]).*[\u06f0-\u06f9]/u,
];

interface Tr46 {
  toASCII(domain: string, checks: { checkBidi: boolean; checkJoiners: boolean }): string | null;
}

/** tr46 has the Unicode tables that the rules on joiners and on right-to-left text need. Few schemas need them. */
const tr46 = once((): Tr46 => createRequire(import.meta.url)("tr46"));

function isLabel(label: string): boolean {
  if (!LABEL.test(label)) return false;
  if (!/^xn--/i.test(label)) return true;
  const decoded = domainToUnicode(label);
  return domainToASCII(decoded) === label.toLowerCase() && !BAD_IN_LABEL.some((rule) => rule.test(decoded));
}

export function isHostname(text: string): boolean {
  if (text.length > MAX_HOSTNAME || !text.split(".").every(isLabel)) return false;
  return !/xn--/i.test(text) || tr46().toASCII(text, { checkBidi: true, checkJoiners: true }) !== null;
}

/** RFC 5890. The URL parser would first map capitals and compatibility forms, which a name may not hold. */
export function isInternationalHostname(text: string): boolean {
  if (text.length > 2 * MAX_HOSTNAME) return false;
  const labels = text.split(/[.\u3002\uff0e\uff61]/).map((label) => {
    if (!BEYOND_ASCII.test(label)) return label;
    const ascii = domainToASCII(label);
    return domainToUnicode(ascii) === label ? ascii : "";
  });
  return isHostname(labels.join("."));
}

/** RFC 6531. */
export function isInternationalEmail(text: string): boolean {
  const at = text.lastIndexOf("@");
  if (at < 1 || Buffer.byteLength(text) > 254 || !text.isWellFormed()) return false;
  const [local, domain] = [text.slice(0, at).replace(new RegExp(BEYOND_ASCII, "g"), "a"), text.slice(at + 1)];
  return (
    isEmail(`${local}@${domain}`) || (LOCAL_PART.test(local) && isInternationalHostname(domain.normalize()))
  );
}

export function isEmail(text: string): boolean {
  const at = text.lastIndexOf("@");
  if (at < 1 || text.length > 254 || !LOCAL_PART.test(text.slice(0, at))) return false;
  const domain = text.slice(at + 1);
  const [literal, isSix, address] = /^\[(IPv6:)?(.*)\]$/i.exec(domain) ?? [];
  if (literal === undefined) return isHostname(domain);
  return isSix ? isBareIpv6(address) : isIPv4(address);
}

function isTemplateVariable(text: string): boolean {
  const name = text.replace(/(?::[1-9]\d{0,3}|\*)$/, "");
  return name.split(".").every((part) => /^[\w%]+$/.test(part));
}

/** RFC 6570. */
export function isUriTemplate(text: string): boolean {
  // Splitting on a group leaves the literals at even indexes and the expressions at odd ones.
  const isValid = (part: string, index: number): boolean =>
    index % 2 === 0
      ? !/[\p{Cc} "<>\\^`{|}]/u.test(part)
      : part
          .replace(/^[+#./;?&=,!@|]/, "")
          .split(",")
          .every(isTemplateVariable);
  return !BROKEN_ESCAPE.test(text) && text.split(/\{([^{}]*)\}/).every(isValid);
}

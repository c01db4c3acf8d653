import { isIPv4 } from "node:net";
import { regexes } from "zod";
import { fromBase64 } from "../../bytes/buffers.js";
import { compare, isInteger, isNumeric } from "../../value/numbers.js";
import type { Value } from "../../value/value.js";
import { isBareIpv6, uriTest } from "../address-parts.js";
import { MAX_PATTERN_LENGTH } from "../patterns/index.js";
import {
  isEmail,
  isHostname,
  isInternationalEmail,
  isInternationalHostname,
  isUriTemplate,
} from "./address-formats.js";

type Test = (value: Value) => boolean;

const TIME = /^([01]\d|2[0-3]):([0-5]\d):([0-5]\d|60)(?:\.\d+)?(?:[Zz]|([+-])([01]\d|2[0-3]):([0-5]\d))$/;
const CLOCK_SPAN = String.raw`T(?:\d+H(?:\d+M(?:\d+S)?)?|\d+M(?:\d+S)?|\d+S)`;
const CALENDAR_SPAN = String.raw`(?:\d+Y(?:\d+M(?:\d+D)?)?|\d+M(?:\d+D)?|\d+D)`;
const DURATION = new RegExp(String.raw`^P(?:${CALENDAR_SPAN}(?:${CLOCK_SPAN})?|${CLOCK_SPAN}|\d+W)$`);
const MINUTES_PER_DAY = 24 * 60;

function isDate(text: string): boolean {
  return regexes.date.test(text);
}

function isTime(text: string): boolean {
  const [matched, hour, minute, second, sign, offsetHours = 0, offsetMinutes = 0] = TIME.exec(text) ?? [];
  if (second !== "60") return matched !== undefined;
  // A leap second can only end a day in UTC.
  const offset = (sign === "-" ? -1 : 1) * (Number(offsetHours) * 60 + Number(offsetMinutes));
  return (Number(hour) * 60 + Number(minute) - offset + 1) % MINUTES_PER_DAY === 0;
}

function isPointer(text: string): boolean {
  return (text === "" || text[0] === "/") && !/~(?![01])/.test(text);
}

function isRelativePointer(text: string): boolean {
  const rest = text.replace(/^(?:0|[1-9]\d*)/, "");
  return rest !== text && (rest === "#" || isPointer(rest));
}

function isRegex(text: string): boolean {
  try {
    return text.length <= MAX_PATTERN_LENGTH && new RegExp(text, "u") instanceof RegExp;
  } catch {
    return false;
  }
}

function onText(test: (text: string) => boolean): Test {
  return (value) => typeof value !== "string" || test(value);
}

function integerRange(least: bigint, most: bigint): Test {
  return (value) =>
    !isNumeric(value) || (isInteger(value) && compare(value, least) >= 0 && compare(value, most) <= 0);
}

const anything: Test = () => true;

export const FORMATS: ReadonlyMap<string, Test> = new Map(
  Object.entries({
    date: onText(isDate),
    time: onText(isTime),
    "date-time": onText(
      (text) => isDate(text.slice(0, 10)) && /^.{10}[Tt]/.test(text) && isTime(text.slice(11)),
    ),
    duration: onText((text) => DURATION.test(text)),
    email: onText(isEmail),
    "idn-email": onText(isInternationalEmail),
    hostname: onText(isHostname),
    "idn-hostname": onText(isInternationalHostname),
    ipv4: onText(isIPv4),
    ipv6: onText(isBareIpv6),
    uri: onText(uriTest({ absolute: true, international: false })),
    "uri-reference": onText(uriTest({ absolute: false, international: false })),
    iri: onText(uriTest({ absolute: true, international: true })),
    "iri-reference": onText(uriTest({ absolute: false, international: true })),
    "uri-template": onText(isUriTemplate),
    uuid: onText((text) => /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i.test(text)),
    "json-pointer": onText(isPointer),
    "relative-json-pointer": onText(isRelativePointer),
    regex: onText(isRegex),
    // OpenAPI's formats. The last four are hints that rule no value out.
    int32: integerRange(-(2n ** 31n), 2n ** 31n - 1n),
    int64: integerRange(-(2n ** 63n), 2n ** 63n - 1n),
    byte: onText((text) => fromBase64(text) !== undefined),
    float: anything,
    double: anything,
    binary: anything,
    password: anything,
  }),
);

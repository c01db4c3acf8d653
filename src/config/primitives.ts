import * as z from "zod";
import { FORMAT_NAMES } from "../formats/table.js";

/** Flags, variables and `${NAME}` all give text, so numbers and booleans may be spelled as text. */
export const integerSetting = (min: number, max: number): z.ZodType<number, number | string> =>
  z.preprocess(
    (given: number | string) => (typeof given === "string" && /^\d+$/.test(given) ? Number(given) : given),
    z.int().min(min).max(max),
  );
export const booleanSetting: z.ZodType<boolean, boolean | string> = z.preprocess(
  (given: boolean | string) => (given === "true" || given === "false" ? given === "true" : given),
  z.boolean(),
);
export const milliseconds = (min: number): z.ZodType<number, number | string> =>
  integerSetting(min, 2 ** 31 - 1);
export const text = z.string().min(1);
export const formatName = z.enum(FORMAT_NAMES);

export function isLoopback(host: string): boolean {
  return /^(?:localhost|127(?:\.\d{1,3}){3}|::1|\[::1\])$/i.test(host);
}

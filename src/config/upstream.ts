import { z } from "zod";
import { formatName, milliseconds, text, toggle, whole } from "./primitives.js";

export function isGrpcUrl(url: string): boolean {
  return url.startsWith("grpc");
}

function isServiceUrl(given: string): boolean {
  if (!/^(?:http|grpc)s?:\/\//.test(given) || !URL.canParse(given)) return false;
  const { search, hash, username, password, pathname } = new URL(given);
  if (isGrpcUrl(given) && pathname.length > 1) return false;
  return search + hash + username + password === "";
}

export const upstreamSchema = z.strictObject({
  url: z
    .string()
    .refine(
      isServiceUrl,
      "expected an http://, https://, grpc:// or grpcs:// URL with no query or credentials",
    ),
  format: formatName.default("json"),
  mediaType: z
    .string()
    .regex(/^[\w.+-]+\/[ -~]+$/, "expected a media type")
    .optional(),
  timeoutMs: milliseconds(1).default(30_000),
  connections: whole(1, 65_535).default(1024),
  reflection: toggle.optional(),
  tls: z.strictObject({ ca: text.optional(), servername: text.optional() }).optional(),
});

export type UpstreamConfig = z.output<typeof upstreamSchema>;

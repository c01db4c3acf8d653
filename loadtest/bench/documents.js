import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";

export const ORDERS = ["small", "medium", "large"].map((name) => ({
  name,
  json: readFileSync(new URL(`../documents/order-${name}.json`, import.meta.url)),
}));

/** Real API replies from VECTORS_DIR. A file of lines becomes one list. */
export function payloads() {
  if (!process.env.VECTORS_DIR) return [];
  const folder = join(process.env.VECTORS_DIR, "payloads");
  return readdirSync(folder)
    .filter((file) => /\.(nd)?json$/.test(file))
    .map((file) => {
      const text = readFileSync(join(folder, file), "utf8");
      const json = file.endsWith(".ndjson") ? `[${text.trim().split("\n")}]` : text;
      return { name: file.replace(/\.\w+$/, ""), json: Buffer.from(json) };
    });
}

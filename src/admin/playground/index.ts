import { readdir, readFile } from "node:fs/promises";
import { extname } from "node:path";
import { PolywireError } from "../../errors/index.js";
import type { Exchange } from "../../http/exchange.js";
import type { Listener } from "../../http/listener.js";

const FOLDER = new URL("static/", import.meta.url);
const PREFIX = "/playground/";

const MEDIA_TYPES: Readonly<Record<string, string>> = {
  ".html": "text/html; charset=utf-8",
  ".css": "text/css; charset=utf-8",
  ".js": "text/javascript; charset=utf-8",
  ".svg": "image/svg+xml",
};

const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  // The browser then refuses to parse any string as markup.
  "require-trusted-types-for 'script'",
].join("; ");

async function readFiles(): Promise<Map<string, Buffer>> {
  const files = new Map<string, Buffer>();
  for (const name of await readdir(FOLDER)) {
    if (extname(name) in MEDIA_TYPES) files.set(name, await readFile(new URL(name, FOLDER)));
  }
  return files;
}

/** A request only picks among the files that were read, so its path never reaches the file system. */
export function servePlayground(listener: Listener): void {
  let files: Map<string, Buffer> | undefined;

  async function sendFile(exchange: Exchange, name: string): Promise<void> {
    files ??= await readFiles();
    const body = files.get(name);
    if (!body) throw new PolywireError("route_not_found", "The playground has no such file");
    const headers = {
      "content-type": MEDIA_TYPES[extname(name)],
      "content-security-policy": POLICY,
      "x-content-type-options": "nosniff",
      "referrer-policy": "no-referrer",
      "cache-control": "no-cache",
    };
    return exchange.send(200, headers, body);
  }

  listener.serve("/", { GET: (exchange) => sendFile(exchange, "index.html") });
  listener.serve(`${PREFIX}:file`, {
    GET: (exchange) => sendFile(exchange, exchange.target.path.slice(PREFIX.length)),
  });
}

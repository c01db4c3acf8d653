import type { ConnectionOptions } from "node:tls";
import { isDeepStrictEqual } from "node:util";
import type { LocatedConfig } from "../../config/parse.js";
import { readTlsFiles } from "../../config/tls.js";
import { isGrpcUrl, type UpstreamConfig, urlsOf } from "../../config/upstream.js";
import { messageOf } from "../../errors/index.js";
import type { GrpcClient } from "../../upstreams/grpc/client.js";
import { HttpClient } from "../../upstreams/http/client.js";

export type Client = HttpClient | GrpcClient;

const madeFrom = new WeakMap<Client, unknown>();

/** Bad files are refused here, so that a reload keeps the last good ones. */
async function tlsOptions(
  given: NonNullable<UpstreamConfig["tls"]>,
  errorAt: (key: string, reason: string) => Error,
  disk: LocatedConfig["files"],
): Promise<ConnectionOptions> {
  const files = readTlsFiles(given, errorAt, disk);
  // OpenSSL would take any other file for an empty list.
  if (files.ca && !files.ca.includes("CERTIFICATE-----")) throw errorAt("ca", "holds no PEM certificate");
  try {
    (await import("node:tls")).createSecureContext(files);
  } catch (error) {
    throw errorAt("cert", `cannot be used with this key: ${messageOf(error)}`);
  }
  return { ...files, servername: given.servername, rejectUnauthorized: given.verify };
}

/** A client for each upstream. None connects before its first call, and one whose settings stand is kept. */
export async function createClients(
  { config, errorAt, files }: LocatedConfig,
  earlier?: ReadonlyMap<string, Client>,
): Promise<Map<string, Client>> {
  const clients = new Map<string, Client>();
  for (const [name, given] of Object.entries(config.upstreams)) {
    const tls =
      given.tls &&
      (await tlsOptions(given.tls, (key, reason) => errorAt(["upstreams", name, "tls", key], reason), files));
    const settings = { ...given, urls: urlsOf(given), tls, maxMessageBytes: config.limits.bodyBytes };
    const isGrpc = isGrpcUrl(settings.urls[0]);
    if (settings.reflection && !isGrpc)
      throw errorAt(["upstreams", name, "reflection"], "needs a grpc:// or grpcs:// URL");
    let client = earlier?.get(name);
    if (!client || !isDeepStrictEqual(madeFrom.get(client), settings)) {
      client = new (isGrpc ? (await import("../../upstreams/grpc/client.js")).GrpcClient : HttpClient)(
        name,
        settings,
      );
      madeFrom.set(client, settings);
    }
    clients.set(name, client);
  }
  return clients;
}

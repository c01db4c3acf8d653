import { readFileSync } from "node:fs";
import { isDeepStrictEqual } from "node:util";
import type { LocatedConfig } from "../../config/parse.js";
import { isGrpcUrl } from "../../config/upstream.js";
import type { GrpcClient } from "../../upstreams/grpc/client.js";
import { HttpClient } from "../../upstreams/http/client.js";
import { messageOf } from "../../value/errors.js";

export type Client = HttpClient | GrpcClient;

const madeFrom = new WeakMap<Client, unknown>();

/** A client for each upstream. None connects before its first call, and one whose settings stand is kept. */
export async function createClients(
  { config, fault }: LocatedConfig,
  earlier?: ReadonlyMap<string, Client>,
): Promise<Map<string, Client>> {
  const clients = new Map<string, Client>();
  for (const [name, given] of Object.entries(config.upstreams)) {
    const readCa = (path: string): Buffer => {
      try {
        return readFileSync(path);
      } catch (error) {
        throw fault(["upstreams", name, "tls", "ca"], messageOf(error));
      }
    };
    const tls = given.tls && {
      ...given.tls,
      ca: given.tls.ca === undefined ? undefined : readCa(given.tls.ca),
    };
    const settings = { ...given, tls, maxMessageBytes: config.limits.bodyBytes };
    const isGrpc = isGrpcUrl(settings.url);
    if (settings.reflection && !isGrpc)
      throw fault(["upstreams", name, "reflection"], "needs a grpc:// or grpcs:// URL");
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

import { isDeepStrictEqual } from "node:util";
import type { LocatedConfig } from "../../config/parse.js";
import { clientTlsOptions } from "../../config/tls.js";
import { kindOfUrl, urlsOf } from "../../config/upstream.js";
import type { GrpcClient } from "../../upstreams/grpc/client.js";
import { HttpClient } from "../../upstreams/http/client.js";
import type { ThriftClient } from "../../upstreams/thrift/client.js";

export type Client = HttpClient | GrpcClient | ThriftClient;

const CLIENTS = {
  http: async () => HttpClient,
  grpc: async () => (await import("../../upstreams/grpc/client.js")).GrpcClient,
  thrift: async () => (await import("../../upstreams/thrift/client.js")).ThriftClient,
};

const madeFrom = new WeakMap<Client, unknown>();

/** A client for each upstream. None connects before its first call, and one whose settings stand is kept. */
export async function createClients(
  { config, errorAt, files }: LocatedConfig,
  earlier?: ReadonlyMap<string, Client>,
): Promise<Map<string, Client>> {
  const { limits } = config;
  const clients = new Map<string, Client>();
  for (const [name, given] of Object.entries(config.upstreams)) {
    const tls =
      given.tls &&
      (await clientTlsOptions(
        given.tls,
        (key, reason) => errorAt(["upstreams", name, "tls", key], reason),
        files,
      ));
    const settings = { ...given, urls: urlsOf(given), tls, maxMessageBytes: limits.bodyBytes, limits };
    const kind = kindOfUrl(settings.urls[0]);
    if (settings.reflection && kind !== "grpc")
      throw errorAt(["upstreams", name, "reflection"], "needs a grpc:// or grpcs:// URL");
    let client = earlier?.get(name);
    if (!client || !isDeepStrictEqual(madeFrom.get(client), settings)) {
      client = new (await CLIENTS[kind]())(name, settings);
      madeFrom.set(client, settings);
    }
    clients.set(name, client);
  }
  return clients;
}

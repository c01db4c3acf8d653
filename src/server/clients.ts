import { readFileSync } from "node:fs";
import type { LocatedConfig } from "../config/parse.js";
import { isGrpcUrl } from "../config/schema.js";
import type { GrpcClient } from "../upstreams/grpc/client.js";
import { HttpClient } from "../upstreams/http/client.js";
import { messageOf } from "../value/errors.js";

export type Client = HttpClient | GrpcClient;

/** A client for each upstream. None connects before its first call. */
export async function createClients({ config, fault }: LocatedConfig): Promise<Map<string, Client>> {
  const clients = new Map<string, Client>();
  for (const [name, settings] of Object.entries(config.upstreams)) {
    const readCa = (path: string): Buffer => {
      try {
        return readFileSync(path);
      } catch (error) {
        throw fault(["upstreams", name, "tls", "ca"], messageOf(error));
      }
    };
    const { url, tls: given } = settings;
    const tls = given && { ...given, ca: given.ca === undefined ? undefined : readCa(given.ca) };
    if (isGrpcUrl(url)) {
      const { GrpcClient } = await import("../upstreams/grpc/client.js");
      clients.set(name, new GrpcClient(name, { url, tls, maxMessageBytes: config.limits.bodyBytes }));
    } else {
      if (settings.reflection)
        throw fault(["upstreams", name, "reflection"], "needs a grpc:// or grpcs:// URL");
      clients.set(name, new HttpClient(name, { ...settings, tls }));
    }
  }
  return clients;
}

import dns, { type LookupAddress } from "node:dns";
import { isIP, type LookupFunction } from "node:net";
import type { Address } from "./address.js";

const MAX_ADDRESSES = 256;

/** The name to resolve, or undefined for an IP address or a Unix socket. */
export function hostNameOf({ origin, socketPath }: Address): string | undefined {
  const { hostname } = new URL(origin);
  return socketPath !== undefined || hostname.startsWith("[") || isIP(hostname) ? undefined : hostname;
}

/** A name's addresses in the family that the system prefers, since the other usually leads to the same hosts. Empty on failure. */
export function resolveName(name: string): Promise<string[]> {
  return new Promise((resolve) => {
    dns.lookup(name, { all: true, hints: dns.ADDRCONFIG }, (error, found) => {
      const preferred = error ? [] : found.filter(({ family }) => family === found[0].family);
      resolve([...new Set(preferred.map(({ address }) => address))].slice(0, MAX_ADDRESSES));
    });
  });
}

/** For connections to one address of a name. The other family stays as a fallback, as it does for any socket. */
export function lookupPinnedTo(ip: string): LookupFunction {
  const own: LookupAddress = { address: ip, family: isIP(ip) };
  return (name, options, done) => {
    dns.lookup(name, { ...options, all: true }, (error, found) => {
      const all = [own, ...(error ? [] : found.filter(({ family }) => family !== own.family))];
      if (options.all) done(null, all);
      else done(null, own.address, own.family);
    });
  };
}

import type { IncomingMessage } from "node:http";
import { HEALTH_SERVICE_PATH } from "../../upstreams/grpc/health.js";
import type { Snapshot } from "./snapshot.js";

/** Whether this is a call to the gateway's own grpc.health.v1.Health, which gives way to a service's. */
export function isHealthCall(
  { url, method, headers }: IncomingMessage,
  { sources, summaries }: Snapshot,
): boolean {
  if (!url?.startsWith(HEALTH_SERVICE_PATH) || method !== "POST") return false;
  return (
    /^application\/grpc(?:\+proto)?$/i.test(headers["content-type"] ?? "") &&
    sources.located.config.routes.some((route) => "protocols" in route && route.protocols.includes("grpc")) &&
    !summaries.some(
      ({ path, protocols }) => path.startsWith(HEALTH_SERVICE_PATH) && protocols?.includes("grpc"),
    )
  );
}

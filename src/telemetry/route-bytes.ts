import { counter, type MetricFamily } from "./families.js";
import type { RequestRecord } from "./record.js";

/** The body bytes on both sides of one route, which show what its translation saves. */
export class RouteBytes {
  private fromClient = 0;
  private toClient = 0;
  private toService = 0;
  private fromService = 0;
  private hasService = false;

  add(record: RequestRecord): void {
    if (record.upstream === undefined) return;
    this.hasService = true;
    this.fromClient += record.requestBytes;
    this.toClient += record.replyBytes;
    this.toService += record.bytesToService;
    this.fromService += record.bytesFromService;
  }

  static family(routes: readonly { readonly route: string; readonly bytes: RouteBytes }[]): MetricFamily {
    return counter(
      "polywire_route_bytes_total",
      "Bytes of bodies on the client's side and on the service's side of a route.",
      routes
        .filter(({ bytes }) => bytes.hasService)
        .flatMap(({ route, bytes }) => [
          { labels: { route, side: "client", direction: "request" }, value: bytes.fromClient },
          { labels: { route, side: "client", direction: "response" }, value: bytes.toClient },
          { labels: { route, side: "service", direction: "request" }, value: bytes.toService },
          { labels: { route, side: "service", direction: "response" }, value: bytes.fromService },
        ]),
    );
  }
}

import type { Server, ServerResponse } from "node:http";
import { createServer as createSecureServer } from "node:https";
import type { LocatedConfig } from "../config/parse.js";
import { readTlsFiles } from "../config/tls.js";
import { messageOf } from "../errors/index.js";
import type { RecordedRequest } from "../telemetry/record.js";
import { createServer } from "../util/node-http.js";
import type { Http2Connections } from "./http2/connections.js";
import { divertHttp2 } from "./http2/detect.js";
import { serveUpgrades, UpgradableRequest } from "./upgrade.js";

type Serve = (incoming: RecordedRequest, outgoing: ServerResponse) => void;

function createHttp1Server(
  { config, errorAt }: LocatedConfig,
  key: "listen" | "admin",
  serve: Serve,
  offersHttp2: boolean,
): Server {
  const { headersMs, keepAliveMs } = config.timeouts;
  // Bodies have timers of their own, since a stream may rightly last for hours.
  const options = {
    IncomingMessage: UpgradableRequest,
    requestTimeout: 0,
    headersTimeout: headersMs,
    keepAliveTimeout: keepAliveMs,
    connectionsCheckingInterval: Math.min(headersMs, 1000),
  };
  const { tls } = config[key];
  if (!tls) return createServer(options, serve) as Server;
  const {
    cert,
    key: privateKey,
    clientCa: ca,
  } = readTlsFiles(tls, (file, reason) => errorAt([key, "tls", file], reason));
  const secure = {
    cert,
    key: privateKey,
    ca,
    requestCert: ca !== undefined,
    handshakeTimeout: headersMs,
    ALPNProtocols: offersHttp2 ? ["h2", "http/1.1"] : ["http/1.1"],
  };
  try {
    return createSecureServer({ ...options, ...secure }, serve) as Server;
  } catch (error) {
    throw errorAt([key, "tls"], `the certificate and key cannot be used: ${messageOf(error)}`);
  }
}

/** The server of one listener. `serve` gets its requests of every version, and the public one's WebSocket handshakes. */
export function createHttpServer(
  located: LocatedConfig,
  key: "listen" | "admin",
  serve: Serve,
  http2: Http2Connections | undefined,
): Server {
  const server = createHttp1Server(located, key, serve, http2 !== undefined);
  server.on("checkContinue", (incoming: RecordedRequest, outgoing: ServerResponse) => {
    incoming.askForBody = () => outgoing.headersSent || outgoing.writeContinue();
    serve(incoming, outgoing);
  });
  if (http2) divertHttp2(server, located.config[key].tls !== undefined, (socket) => http2.accept(socket));
  if (key === "listen") serveUpgrades(server, serve);
  return server;
}

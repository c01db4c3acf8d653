import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { createServer as createSecureServer } from "node:https";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { selfSignedCertificate } from "../support/certificates.js";
import { folderWith } from "../support/helpers.js";
import { afterFile, listenOn, send, startGateway } from "../support/servers.js";

const gatewayFor = (upstreams) =>
  startGateway({
    upstreams,
    routes: Object.keys(upstreams).map((upstream) => ({ path: `/${upstream}`, upstream })),
  });

const [service, first, second] = ["localhost", "first", "second"].map((name) => selfSignedCertificate(name));
const folder = folderWith({
  "ca.pem": service.cert,
  "cert.pem": first.cert,
  "key.pem": first.key,
  "other.pem": second.key,
});
const [ca, cert, key, otherKey] = ["ca", "cert", "key", "other"].map((name) => join(folder, `${name}.pem`));

async function secureService(options = {}) {
  const server = createSecureServer({ ...service, ...options }, ({ socket }, outgoing) =>
    outgoing.end(socket.getPeerCertificate().subject?.CN ?? "anonymous"),
  );
  return (await listenOn(server)).replace("http", "https");
}

test("reaches a Unix socket by each spelling", async () => {
  const path = join(folder, "a b.sock");
  const server = createServer(({ url }, outgoing) => outgoing.end(url)).listen(path);
  afterFile(() => server.close());
  await once(server, "listening");
  const { url } = await gatewayFor({
    a: { url: `unix://${path}` },
    b: { url: `http+unix://${path}` },
    c: { url: `http+unix://${encodeURIComponent(path)}/v1` },
    gone: { url: `unix://${path}.gone` },
  });
  const texts = await Promise.all(["/a", "/b", "/c", "/gone"].map(async (at) => (await send(url, at)).text));
  expect(texts).toEqual(["/a", "/b", "/v1/c", expect.stringContaining("could not be reached (ENOENT)")]);
});

test("verifies the service unless told not to, and names the cause", async () => {
  const url = await secureService();
  const strict = await secureService({ requestCert: true, ca: first.cert });
  const gateway = await gatewayFor({
    trusted: { url, tls: { ca } },
    unchecked: { url, tls: { verify: false } },
    unknown: { url },
    hosted: { url, tls: { ca }, preserveHost: true },
    misnamed: { url, tls: { ca, servername: "other.test" } },
    plain: { url: (await listenOn(createServer())).replace("http", "https") },
    nameless: { url: strict, tls: { ca } },
  });
  for (const path of ["/trusted", "/unchecked"])
    expect((await send(gateway.url, path)).text).toBe("anonymous");
  expect((await send(gateway.url, "/hosted", { headers: { host: "other.test" } })).text).toBe("anonymous");
  for (const [path, cause] of [
    ["/unknown", "not from a trusted authority"],
    ["/misnamed", "for another name"],
    ["/plain", "TLS handshake failed"],
    ["/nameless", "wants a client certificate"],
  ]) {
    expect((await send(gateway.url, path)).json).toMatchObject({
      status: 502,
      detail: expect.stringContaining(cause),
    });
  }
});

test.each([
  [{}, "either url or urls"],
  [{ url: "http://127.0.0.1", urls: ["http://127.0.0.1"] }, "either url or urls"],
  [{ urls: ["http://127.0.0.1", "grpc://127.0.0.1"] }, "all HTTP or all gRPC"],
  [{ url: "unix://relative.sock" }, "expected an http"],
  [{ url: "unix:///%zz" }, "expected an http"],
  [{ url: `unix:///${"x".repeat(107)}` }, "at most 107 bytes"],
  [{ url: "http://127.0.0.1", tls: { ca } }, "needs https://"],
  [{ url: "https://127.0.0.1", tls: { cert } }, "cert and key go together"],
  [{ url: "https://127.0.0.1", tls: { cert, key: otherKey } }, "cannot be used with this key"],
  [{ url: "https://127.0.0.1", tls: { ca: key } }, "holds no PEM certificate"],
])("refuses bad settings (%#)", async (a, cause) => {
  await expect(gatewayFor({ a })).rejects.toThrow(cause);
});

test("shows a client certificate, and the next one once it is rotated", async () => {
  const url = await secureService({ requestCert: true, ca: [first.cert, second.cert] });
  const gateway = await gatewayFor({ a: { url, tls: { ca, cert, key } } });
  expect((await send(gateway.url, "/a")).text).toBe("first");
  writeFileSync(cert, second.cert);
  writeFileSync(key, second.key);
  await vi.waitFor(async () => expect((await send(gateway.url, "/a")).text).toBe("second"), 10_000);
});

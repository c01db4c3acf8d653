import dns from "node:dns";
import { once } from "node:events";
import { createServer } from "node:http";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { RESOLVE_AFTER } from "../../src/upstreams/balancer.js";
import { HttpClient } from "../../src/upstreams/http/client.js";
import { clientOf, grpcServer, unary } from "./peers.js";

const NAME = "headless.test";
const [A, B, C] = ["127.0.0.1", "127.0.0.2", "127.0.0.3"];

/** Each server answers with its own address. */
const KINDS = {
  HTTP: {
    async serve(ip, port) {
      const server = createServer(({ headers }, reply) =>
        reply.end(headers.host.startsWith(NAME) ? ip : "?"),
      );
      await once(server.listen(port, ip), "listening");
      const stop = () => server.close().closeAllConnections();
      onTestFinished(stop);
      return { port: server.address().port, stop };
    },
    caller(port) {
      const client = new HttpClient("svc", {
        urls: [`http://${NAME}:${port}`],
        timeoutMs: 5000,
        connections: 4,
      });
      onTestFinished(() => client.close());
      return async () => {
        const call = client.send({ method: "GET", target: "/", headers: {} });
        await call.head;
        return String(await call.collect(100));
      };
    },
  },
  gRPC: {
    async serve(ip, wanted) {
      const handler = (call, done) => done(null, call.getHost().startsWith(NAME) ? ip : "?");
      const { server, port } = await grpcServer({ handler, address: `${ip}:${wanted}` });
      return { port, stop: () => server.forceShutdown() };
    },
    caller(port) {
      const client = clientOf(port, { origin: `grpc://${NAME}` });
      return () => unary(client);
    },
  },
};

describe.runIf(process.platform === "linux").each(Object.keys(KINDS))(
  "a name with several addresses, over %s",
  (kind) => {
    async function setUp(addresses, times) {
      const resolver = { addresses };
      const real = dns.lookup;
      const stub = vi.spyOn(dns, "lookup").mockImplementation((name, options, done) => {
        if (name !== NAME) return real(name, options, done);
        const found = resolver.addresses?.map((address) => ({ address, family: 4 }));
        setImmediate(() => (found ? done(null, found) : done(new Error("EAI_AGAIN"))));
      });
      const usual = { ...RESOLVE_AFTER };
      Object.assign(RESOLVE_AFTER, times);
      onTestFinished(() => {
        stub.mockRestore();
        Object.assign(RESOLVE_AFTER, usual);
      });
      const { serve, caller } = KINDS[kind];
      const first = await serve(A, 0);
      const servers = { [A]: first, [B]: await serve(B, first.port), [C]: await serve(C, first.port) };
      const call = caller(first.port);
      const sixCalls = async () => (await Promise.all(Array.from({ length: 6 }, call))).sort();
      const expectSpread = (expected) =>
        vi.waitFor(async () => expect(await sixCalls()).toEqual(expected), 10_000);
      return { resolver, servers, call, sixCalls, expectSpread };
    }

    test("shares the calls, follows the name as it changes, and outlasts a resolver that fails", async () => {
      const { resolver, call, sixCalls, expectSpread } = await setUp([A, B], { everyMs: 50 });
      expect(await call()).toBe(A);
      expect(await sixCalls()).toEqual([A, A, A, B, B, B]);
      resolver.addresses = [B, C];
      await expectSpread([B, B, B, C, C, C]);
      resolver.addresses = undefined;
      for (const until = Date.now() + 200; Date.now() < until; )
        expect(await sixCalls()).toEqual([B, B, B, C, C, C]);
    });

    test("is resolved again when an address fails", async () => {
      const { resolver, servers, expectSpread } = await setUp([A, B], { failureMs: 0 });
      await expectSpread([A, A, A, B, B, B]);
      resolver.addresses = [B, C];
      servers[A].stop();
      await expectSpread([B, B, B, C, C, C]);
    });
  },
);

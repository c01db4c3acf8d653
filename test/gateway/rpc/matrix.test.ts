import { once } from "node:events";
import { PassThrough } from "node:stream";
import { Code } from "@connectrpc/connect";
import { compressionGzip } from "@connectrpc/connect-node";
import { describe, expect, test } from "vitest";
import {
  eventually,
  failWith,
  gatewayFor,
  hold,
  metadataOf,
  richStatus,
  startLab,
} from "../../support/grpc.js";
import {
  ALL_PROTOCOLS,
  clientsFor,
  collect,
  detailsOf,
  failureOf,
  item,
  itemsOf,
  jsonOf,
  TRANSPORTS,
} from "./clients.js";

const { service, url } = await startLab({ route: { protocols: ALL_PROTOCOLS } });
const omitting = await gatewayFor(service, {
  route: {
    protocols: ALL_PROTOCOLS,
    omit: ["/text", "/display_title", "/reason"],
    keys: { client: "kebab", upstream: "snake" },
  },
});
const EXACT = { id: "9223372036854775807", text: "å😀", count: 3 };
const CASES = TRANSPORTS.flatMap((transport) =>
  ["protobuf", "JSON"].map((codec) => ({ ...transport, codec })),
);

describe.each(CASES)("$name in $codec", ({ make, codec, sends, duplex }) => {
  const options = { useBinaryFormat: codec === "protobuf" };
  const { plain, streams, routes } = clientsFor(make, url, options);

  test("a unary call carries exact values, metadata and trailers", async () => {
    service.handler = (call, answer) => {
      call.sendMetadata(metadataOf({ first: "1", "first-bin": Buffer.from([0, 255]) }));
      answer(null, call.request, metadataOf({ last: "2" }));
    };
    const seen = {};
    const reply = await plain.echo(item(EXACT), {
      headers: { authorization: "Bearer t", "key-bin": "AP8" },
      onHeader: (headers) =>
        Object.assign(seen, { first: headers.get("first"), bytes: headers.get("first-bin") }),
      onTrailer: (trailers) => Object.assign(seen, { last: trailers.get("last") }),
    });
    expect([jsonOf(reply), service.last.request]).toEqual([EXACT, EXACT]);
    expect(service.last.metadata).toMatchObject({
      authorization: "Bearer t",
      "key-bin": Buffer.from([0, 255]),
    });
    expect(Object.keys(service.last.metadata).join()).not.toMatch(/connect-|x-grpc-web/);
    expect(seen).toEqual({ first: "1", bytes: expect.stringMatching(/^AP8=?$/), last: "2" });
  });

  test("an empty message and a large one both pass, compressed", async () => {
    const compressing = clientsFor(make, url, { ...options, sendCompression: compressionGzip });
    for (const json of [{}, { text: "ab".repeat(100_000) }]) {
      expect(jsonOf(await compressing.routes.getItem(item(json)))).toEqual(json);
      expect(await collect(compressing.plain.repeat(item(json)))).toEqual([json]);
    }
  });

  test("a server stream delivers its messages, then its error with details and trailers", async () => {
    const status = richStatus(Code.FailedPrecondition, "50% å\nnot now", [
      { "@type": "type.googleapis.com/google.rpc.ErrorInfo", reason: "R" },
    ]);
    status.metadata.add("last", "2");
    service.handler = failWith(status, [{ id: "1" }, EXACT]);
    const received = [];
    for (const error of [
      await failureOf(collect(streams.watch({}), received)),
      await failureOf(plain.echo({})),
    ]) {
      expect([error.code, error.rawMessage, error.metadata.get("last")]).toEqual([
        Code.FailedPrecondition,
        "50% å\nnot now",
        "2",
      ]);
      expect(detailsOf(error)).toEqual([{ reason: "R" }]);
    }
    expect(received).toEqual([{ id: "1" }, EXACT]);
  });

  test("an invalid request is INVALID_ARGUMENT with BadRequest, and never reaches the service", async () => {
    const error = await failureOf(routes.create({ books: [{}, { mainAuthor: { age: -1 } }] }));
    const field = codec === "JSON" ? "books[1].mainAuthor.age" : "books[1].main_author.age";
    expect(error.code).toBe(Code.InvalidArgument);
    expect(detailsOf(error)).toEqual([
      { fieldViolations: [{ field, description: expect.stringContaining("0") }] },
    ]);
    expect((await failureOf(collect(streams.watch({ count: -1 })))).code).toBe(Code.InvalidArgument);
    expect(service.calls).toEqual([]);
  });

  test("omit applies to messages, to details, and under response_body", async () => {
    const guarded = clientsFor(make, omitting.url, options);
    const { text: _, ...kept } = EXACT;
    expect(jsonOf(await guarded.plain.echo(item(EXACT)))).toEqual(kept);
    expect(await collect(guarded.plain.repeat(item(EXACT)))).toEqual([kept]);
    const book = { name: "n", displayTitle: "secret" };
    expect(jsonOf(await guarded.routes.bound({ book, pageSize: 1 }))).toEqual({
      book: { name: "n" },
      pageSize: 1,
    });
    expect(jsonOf(await guarded.routes.setBooks({ books: [book] }))).toEqual({ books: [{ name: "n" }] });
    service.handler = failWith(
      richStatus(5, "no", [
        { "@type": "type.googleapis.com/google.rpc.ErrorInfo", reason: "secret", domain: "d" },
      ]),
    );
    expect(detailsOf(await failureOf(guarded.plain.echo({})))).toEqual([{ domain: "d" }]);
  });

  test("a deadline and a cancellation reach the service", async () => {
    service.handler = hold;
    expect((await failureOf(plain.echo({}, { timeoutMs: 250 }))).code).toBe(Code.DeadlineExceeded);
    await eventually(() => expect(service.last.call.cancelled).toBe(true));
    expect(service.last.call.getDeadline() - Date.now()).toBeLessThan(250);
    service.calls.length = 0;
    const controller = new AbortController();
    const outcome = failureOf(collect(streams.watch({}, { signal: controller.signal })));
    const cancelled = once((await service.called()).call, "cancelled");
    controller.abort();
    await cancelled;
    expect((await outcome).code).toBe(Code.Canceled);
  });

  test.runIf(sends)("a client stream is validated message by message", async () => {
    expect(jsonOf(await streams.collect(itemsOf({}, EXACT, {})))).toEqual({ count: 3 });
    expect(service.last.messages).toEqual([{}, EXACT, {}]);
    expect(jsonOf(await streams.collect(itemsOf()))).toEqual({});
    const error = await failureOf(streams.collect(itemsOf({}, { count: -1 }, {})));
    expect([error.code, error.rawMessage]).toEqual([
      Code.InvalidArgument,
      expect.stringMatching(/^Message 2 of the stream/),
    ]);
    expect(service.calls.flatMap(({ messages }) => messages)).not.toContainEqual({ count: -1 });
  });

  test.runIf(duplex)("a two-way stream answers each message before the next is sent", async () => {
    const input = new PassThrough({ objectMode: true });
    const ids = [];
    input.write({ id: 1n });
    for await (const { id } of streams.chat(input)) {
      ids.push(id);
      if (id < 3n) input.write({ id: id + 1n });
      else input.end();
    }
    expect(ids).toEqual([1n, 2n, 3n]);
  });
});

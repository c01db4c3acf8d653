// What is sent, and the one right answer to it.
const JSON_TYPE = "application/json";
const NDJSON = "application/x-ndjson";

/** `sends` and `gets` say which side has many records. */
export const KINDS = {
  msgpack: { path: "/msgpack", type: JSON_TYPE },
  protobuf: { path: "/protobuf", type: JSON_TYPE },
  passthrough: { path: "/passthrough", type: "application/octet-stream", sends: true, gets: true },
  records: { path: "/records", type: NDJSON, accept: NDJSON, sends: true, gets: true },
  "grpc unary": { path: "/chaos.v1.Jobs/Run", type: JSON_TYPE },
  "grpc lines": { path: "/chaos.v1.Jobs/Watch", type: JSON_TYPE, accept: NDJSON, gets: true },
  "grpc array": { path: "/chaos.v1.Jobs/Watch", type: JSON_TYPE, gets: true },
  "grpc native": { isRpc: true, gets: true },
  "grpc web": { isRpc: true, gets: true },
  "grpc connect": { isRpc: true, gets: true },
  "grpc websocket": { isRpc: true, gets: true },
};

/** Picks from a list, in an order that the seed fixes. */
export function picker(seed) {
  let state = seed >>> 0;
  return (choices) => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0;
    return choices[Math.floor((state / 2 ** 32) * choices.length)];
  };
}

/** `cut` is for the service to act on, and `leave` ("upload" or "download") for the client. */
export function makeJob({ id, kind, count = 1, repeats = 1, delayMs, cut, leave }) {
  const expected = Array.from({ length: count }, (_, index) => ({
    id,
    part: index + 1,
    count,
    text: `${id} é;`.repeat(repeats),
    ...(delayMs && { delayMs }),
    ...(cut && { cut }),
    served: true,
  }));
  const sent = (KINDS[kind].sends ? expected : expected.slice(0, 1)).map(({ served: _, ...job }) => job);
  return {
    id,
    kind,
    cut,
    leave,
    expected,
    body: Buffer.from(sent.map((job) => `${JSON.stringify(job)}\n`).join("")),
  };
}

const BREAKS = [
  { cut: "inside" },
  { cut: "between" },
  { cut: "connection" },
  { leave: "upload" },
  { leave: "download" },
];

export function randomJob(id, pick, isBreaking) {
  const kind = pick(Object.keys(KINDS));
  return makeJob({
    id,
    kind,
    count: KINDS[kind].gets ? pick([2, 6, 20]) : 1,
    repeats: pick([1, 1, 1, 10, 10, 500]),
    // The longest outlasts the time for which the gateway holds back the start of a stream.
    delayMs: pick([0, 0, 0, 0, 0, 0, 0, 20, 20, 300]),
    ...(isBreaking && pick([true, false]) && pick(BREAKS)),
  });
}

import autocannon from "autocannon";

const REPLY_WITHIN_SECONDS = 30;

/**
 * Sends a fixed number of requests and checks every reply. A count, unlike a duration, leaves no request in
 * flight at the end, whose CPU would be charged to the others. `seconds` is how long that should take.
 * `requestOf` gives each connection another request than the usual POST.
 */
export async function sendLoad(gateway, workload, { requests, connections, seconds, requestOf }) {
  let opened = 0;
  const latencies = [];
  let fault;
  let finished;
  const fail = (message) => {
    fault ??= message;
    cannon.stop();
  };
  // autocannon's own body check decodes each chunk apart, which breaks characters that span two.
  const setupClient = (client) => {
    if (requestOf) client.setRequests([{ body: "", ...requestOf(opened++) }]);
    let chunks = [];
    client.on("body", (chunk) => chunks.push(chunk));
    client.on("response", (status, _bytes, milliseconds) => {
      const reply = Buffer.concat(chunks);
      chunks = [];
      latencies.push(milliseconds);
      finished = performance.now();
      if (!workload.isRight(status, reply))
        fail(`answered wrongly, with status ${status}: ${JSON.stringify(reply.toString("utf8", 0, 300))}`);
    });
  };
  const cannon = autocannon({
    url: `${gateway.url}/v1/orders`,
    method: "POST",
    headers: { "content-type": "application/json", accept: "application/json" },
    body: workload.body,
    amount: requests,
    connections,
    timeout: REPLY_WITHIN_SECONDS,
    sampleInt: 20,
    setupClient,
  });
  // No request leaves before this turn of the event loop ends, so setting up the clients is not timed.
  const started = performance.now();
  cannon.on("reqError", (error) => fail(`failed a request: ${error.message}`));
  const limit = 10 * seconds + 2 * REPLY_WITHIN_SECONDS;
  const timer = setTimeout(() => fail(`did not finish within ${limit} s`), limit * 1000);
  await cannon;
  clearTimeout(timer);
  if (latencies.length < requests) fault ??= `answered ${latencies.length} of ${requests} requests`;
  if (fault) throw new Error(`${gateway.name} ${fault}`);
  return { latencies, elapsedSeconds: (finished - started) / 1000 };
}

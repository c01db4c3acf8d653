import parse from "parse-prometheus-text-format";
import { pino } from "pino";
import { send, startGateway } from "../support/servers.js";

/** Reads /metrics with an independent parser. `sum` adds up the samples that have the given labels. */
export async function scrape(adminUrl) {
  const { text, headers } = await send(adminUrl, "/metrics", { headers: { connection: "close" } });
  const families = parse(text);
  const samples = (name) => families.find((family) => family.name === name).metrics;
  const sum = (name, wanted = {}) =>
    samples(name)
      .filter(({ labels }) => Object.entries(wanted).every(([key, value]) => labels[key] === String(value)))
      .reduce((total, { value }) => total + Number(value), 0);
  return { text, headers, families, samples, sum };
}

/** A gateway whose log lines are kept in `lines`. */
export async function loggedGateway(config = {}, level = "info") {
  const lines = [];
  const logger = pino({ level }, { write: (line) => lines.push(JSON.parse(line)) });
  const gateway = await startGateway(config, { logger });
  return Object.assign(gateway, { lines, requests: () => lines.filter(({ msg }) => msg === "request") });
}

export const proxyTo = (service, route = {}) => ({
  convert: true,
  upstreams: { shop: { url: service.url, format: "msgpack" } },
  routes: [{ path: "/items/:id", upstream: "shop", ...route }],
});

export const TRACE_ID = "4bf92f3577b34da6a3ce929d0e0e4736";
export const PARENT_ID = "00f067aa0ba902b7";
export const traceparent = (flags = "01") => `00-${TRACE_ID}-${PARENT_ID}-${flags}`;

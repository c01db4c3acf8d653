/** Imported only when the environment names a collector. It registers nothing globally. */
import type { IncomingHttpHeaders } from "node:http";
import {
  defaultTextMapGetter,
  defaultTextMapSetter,
  ROOT_CONTEXT,
  type Span,
  SpanKind,
  SpanStatusCode,
  trace,
} from "@opentelemetry/api";
import { getNumberFromEnv, getStringFromEnv, W3CTraceContextPropagator } from "@opentelemetry/core";
import {
  defaultResource,
  detectResources,
  envDetector,
  resourceFromAttributes,
} from "@opentelemetry/resources";
import {
  AlwaysOffSampler,
  AlwaysOnSampler,
  BasicTracerProvider,
  BatchSpanProcessor,
  ParentBasedSampler,
  type Sampler,
  type SpanExporter,
  TraceIdRatioBasedSampler,
} from "@opentelemetry/sdk-trace-base";
import type { Logger } from "pino";
import { waitAtMost } from "../util/wait.js";
import { NONE, type RequestRecord } from "./record.js";

/** A collector that is down must not hold up a shutdown. */
const FLUSH_MS = 2000;

const KNOWN_METHODS = "CONNECT,DELETE,GET,HEAD,OPTIONS,PATCH,POST,PUT,TRACE";

/** UNKNOWN, DEADLINE_EXCEEDED, UNIMPLEMENTED, INTERNAL, UNAVAILABLE and DATA_LOSS, as OpenTelemetry lists them. */
const SERVER_FAULTS = [2, 4, 12, 13, 14, 15];
const LAST_GRPC_CODE = 16;

export interface RequestSpan {
  end(record: RequestRecord, path: string): void;
}

export interface Tracing {
  /** Starts a server span, and makes `headers` name it as the parent of whatever they are sent on to. */
  begin(headers: IncomingHttpHeaders, scheme: "http" | "https"): RequestSpan;
  close(): Promise<void>;
}

/** The specification lets these values have any letter case, and the SDK does not. */
function choiceFromEnv(...names: string[]): string | undefined {
  return names.map(getStringFromEnv).find(Boolean)?.trim().toLowerCase();
}

/** Undefined leaves the choice to the SDK, which has the default. */
function samplerFromEnv(): Sampler | undefined {
  const [, isParentBased, name] =
    /^(parentbased_)?(.*)$/s.exec(choiceFromEnv("OTEL_TRACES_SAMPLER") ?? "") ?? [];
  const ratio = getNumberFromEnv("OTEL_TRACES_SAMPLER_ARG") ?? 1;
  const root = new Map<string, Sampler>([
    ["always_on", new AlwaysOnSampler()],
    ["always_off", new AlwaysOffSampler()],
    ["traceidratio", new TraceIdRatioBasedSampler(ratio >= 0 ? ratio : 1)],
  ]).get(name);
  return root && isParentBased ? new ParentBasedSampler({ root }) : root;
}

/** The exporters read the endpoint, headers and timeout from the environment themselves. */
async function exporterFor(protocol: string): Promise<SpanExporter | undefined> {
  const wanted = choiceFromEnv("OTEL_EXPORTER_OTLP_TRACES_COMPRESSION", "OTEL_EXPORTER_OTLP_COMPRESSION");
  const settings = { compression: (wanted === "gzip" ? "gzip" : "none") as never };
  if (protocol === "http/protobuf")
    return new (await import("@opentelemetry/exporter-trace-otlp-proto")).OTLPTraceExporter(settings);
  if (protocol === "http/json")
    return new (await import("@opentelemetry/exporter-trace-otlp-http")).OTLPTraceExporter(settings);
  return undefined;
}

/** The SDK is silent about failures. One line stands for each run of them. */
function loggingFailures(exporter: SpanExporter, log: Logger): SpanExporter {
  let isFailing = false;
  return {
    export: (spans, done) =>
      exporter.export(spans, (result) => {
        if (result.error && !isFailing)
          log.warn({ reason: result.error.message }, "spans could not be exported");
        isFailing = result.error !== undefined;
        done(result);
      }),
    shutdown: () => exporter.shutdown(),
  };
}

/** By OpenTelemetry's conventions for HTTP and gRPC servers, under which a client's fault is not the span's. */
function describe(span: Span, record: RequestRecord, path: string, knownMethods: readonly string[]): void {
  const { method, status, error, grpcCode } = record;
  const fault = record.fault ?? record.reported?.request ?? record.reported?.response;
  const isKnown = knownMethods.includes(method);
  const name = isKnown ? method : "HTTP";
  const route = record.route === NONE ? undefined : record.route;
  const hasFailed =
    grpcCode === undefined
      ? status >= 500 || (status < 400 && error !== undefined && error !== "client_left")
      : SERVER_FAULTS.includes(grpcCode) || grpcCode > LAST_GRPC_CODE;
  span.updateName(route ? `${name} ${route}` : name).setAttributes({
    "http.request.method": isKnown ? method : "_OTHER",
    "http.request.method_original": isKnown ? undefined : method,
    "http.route": route,
    "url.path": path,
    "http.response.status_code": status,
    "rpc.grpc.status_code": grpcCode,
    "http.request.body.size": record.requestBytes,
    "http.response.body.size": record.replyBytes,
    "error.type": hasFailed ? (error ?? String(status)) : undefined,
    "polywire.code": error,
    "polywire.reported": record.reported && Object.keys(record.reported),
    "polywire.schema": fault?.schema,
    "polywire.paths": fault?.paths?.map(({ path, rule }) => `${path}: ${rule}`),
    "polywire.cause": fault?.cause,
    "polywire.request_id": record.id,
    "polywire.upstream": record.upstream,
  });
  if (hasFailed) span.setStatus({ code: SpanStatusCode.ERROR });
}

export async function startTracing(log: Logger): Promise<Tracing | undefined> {
  const protocol =
    choiceFromEnv("OTEL_EXPORTER_OTLP_TRACES_PROTOCOL", "OTEL_EXPORTER_OTLP_PROTOCOL") ?? "http/protobuf";
  const exporter = await exporterFor(protocol);
  if (!exporter) {
    // Platforms set these variables for every container, so this is no reason to refuse to start.
    log.warn({ protocol }, "no spans are exported: the OTLP protocol must be http/protobuf or http/json");
    return undefined;
  }
  const sampler = samplerFromEnv();
  const methods = getStringFromEnv("OTEL_INSTRUMENTATION_HTTP_KNOWN_METHODS") ?? KNOWN_METHODS;
  const knownMethods = methods.split(",").map((method) => method.trim());
  const provider = new BasicTracerProvider({
    ...(sampler && { sampler }),
    resource: defaultResource()
      .merge(resourceFromAttributes({ "service.name": "polywire" }))
      .merge(detectResources({ detectors: [envDetector] })),
    spanProcessors: [new BatchSpanProcessor(loggingFailures(exporter, log))],
  });
  const tracer = provider.getTracer("polywire");
  const propagator = new W3CTraceContextPropagator();
  return {
    begin(headers, scheme) {
      const parent = propagator.extract(ROOT_CONTEXT, headers, defaultTextMapGetter);
      const span = tracer.startSpan(
        "HTTP",
        { kind: SpanKind.SERVER, attributes: { "url.scheme": scheme } },
        parent,
      );
      // State that came without a valid parent belongs to another trace.
      if (headers.tracestate !== undefined) delete headers.tracestate;
      propagator.inject(trace.setSpan(parent, span), headers, defaultTextMapSetter);
      return {
        end(record, path) {
          if (span.isRecording()) describe(span, record, path, knownMethods);
          span.end();
        },
      };
    },
    // A failure to export has been logged already.
    close: () => waitAtMost(FLUSH_MS, provider.shutdown()),
  };
}

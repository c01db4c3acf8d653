/** Chooses the form of a gRPC method's reply from the client's Accept. */
import { omitsRecord } from "../../convert/omit.js";
import { type Format, JSON_FORMAT } from "../../formats/table.js";
import { type Choice, contentTypeOf } from "../../http/negotiation.js";
import type { MethodPlan } from "./plan.js";
import { planRenderer, planTableRenderer, type Renderer, rawRenderer, type TableRenderer } from "./render.js";
import { RAW_FRAMING, type StreamFraming } from "./stream-framing.js";

/** How the reply is to be written, settled before the service is called. */
export interface Output {
  readonly mediaType: string;
  readonly render: Renderer;
  /** Only for a reply that is one message, and not a file. */
  readonly format?: Format;
  /** Only for a server stream. */
  readonly framing?: StreamFraming;
  /** For a server stream that is written as one table: it takes the messages as they are. */
  readonly renderTable?: TableRenderer;
  /** Whether the route leaves out the whole message at this index of a stream. */
  readonly omitsMessage?: (index: number) => boolean;
}

function chooseStream(
  { streamNegotiator, negotiator, dialect }: MethodPlan,
  accept: string | undefined,
): Choice {
  const choice = streamNegotiator.choose(accept);
  if (choice) return choice;
  // A client that asks for MessagePack can read a run of MessagePack values.
  const wanted = negotiator.choose(accept)?.format ?? (dialect.assumesJson ? JSON_FORMAT : undefined);
  const sequence = streamNegotiator.formats.find(
    ({ records }) => records !== undefined && records.format === wanted,
  );
  if (!sequence) throw streamNegotiator.refusal(accept);
  return { format: sequence, mediaType: sequence.mediaTypes[0] };
}

export async function negotiateOutput(plan: MethodPlan, accept: string | undefined): Promise<Output> {
  const { serverStreaming } = plan.binding.method;
  if (plan.reply.isRaw) {
    return {
      mediaType: "application/octet-stream",
      render: rawRenderer(plan),
      framing: serverStreaming ? RAW_FRAMING : undefined,
    };
  }
  if (serverStreaming) {
    const { format, mediaType } = chooseStream(plan, accept);
    const { records } = format;
    if (!records) {
      return {
        mediaType: contentTypeOf({ mediaType }),
        render: (_exchange, message) => message,
        framing: RAW_FRAMING,
        renderTable: await planTableRenderer(plan, format),
      };
    }
    const framing = await plan.dialect.streamFraming({ ...format, records });
    return {
      mediaType,
      render: await planRenderer(plan, records.format),
      framing,
      omitsMessage: omitsRecord(plan.routeConfig.omit),
    };
  }
  const { negotiator, dialect } = plan;
  const { format, mediaType } =
    negotiator.choose(accept) ?? negotiator.require(dialect.assumesJson ? "*/*" : accept);
  return { mediaType: contentTypeOf({ mediaType }), format, render: await planRenderer(plan, format) };
}

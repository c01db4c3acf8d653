/** The OpenAPI 3.1 description of the public listener. */
import { type Config, hasPublicConvert } from "../../config/schema.js";
import { Describer } from "../../gateway/describe/describer.js";
import { withRefusals } from "../../gateway/describe/refusals.js";
import { ownPathsOf, type RouteTable } from "../../gateway/runtime/route-table.js";
import type { Snapshot } from "../../gateway/runtime/snapshot.js";
import { type Languages, loadLanguages } from "../../schemas/table.js";
import { type SharedSet, shareSet } from "../../threads/shared-schemas.js";
import type { Threads } from "../../threads/threads.js";
import { NO_SENDER } from "../../util/fair-queue.js";
import { countSteps } from "../../util/inline-work.js";
import { packageVersion } from "../../util/package-files.js";
import { printDocument } from "./components.js";
import { convertOperation } from "./convert.js";
import { Paths } from "./paths.js";
import { Sources } from "./sources.js";

const STEPS_PER_ROUTE = 500;

function serverUrl({ host, port, tls }: Config["listen"]): string {
  const name = host === "0.0.0.0" || host === "::" ? "localhost" : host.replace(/^[\da-f]*:.*/i, "[$&]");
  return `${tls ? "https" : "http"}://${name}:${port}`;
}

export function describeRoutes(
  { routes, router, apis }: RouteTable,
  config: Config,
  languages: Languages,
): string {
  const { listen, validation } = config;
  const describer = new Describer(languages, validation);
  const sources = new Sources(apis, config.auth !== undefined);
  const paths = new Paths(router, ownPathsOf(config), sources);
  if (hasPublicConvert(config))
    paths.items.set("/convert", { post: { ...convertOperation(), security: sources.securityOf() } });
  countSteps(routes.length * STEPS_PER_ROUTE);
  for (const route of routes) {
    const operation = route.describe(describer);
    const needsToken = config.auth !== undefined && !route.declaredBy?.public;
    paths.add(route, {
      ...operation,
      responses: withRefusals(operation.responses, route.errorBody, needsToken),
    });
  }
  return printDocument({
    openapi: "3.1.0",
    info: { title: "Polywire", version: packageVersion() },
    ...sources.notes,
    servers: [{ url: serverUrl(listen) }],
    paths: paths.items,
    components: { securitySchemes: sources.securitySchemes.size > 0 ? sources.securitySchemes : undefined },
  });
}

export interface OpenApiParameters {
  readonly config: Config;
  readonly onDisk: SharedSet;
  readonly described: readonly (readonly [upstream: string, set?: SharedSet])[];
}

async function describe(snapshot: Snapshot, threads: Threads, port?: number): Promise<string> {
  const { located, schemas, reflected } = snapshot.sources;
  const { listen } = located.config;
  const config = { ...located.config, listen: { ...listen, port: port ?? listen.port } };
  const languages = await loadLanguages();
  return threads.inlineOr(
    NO_SENDER,
    () => describeRoutes(snapshot, config, languages),
    async () => {
      const described = [...reflected].map(([name, set]) => [name, set && shareSet(set)] as const);
      const parameters: OpenApiParameters = { config, onDisk: shareSet(schemas), described };
      // Several requests may wait for it, so none of them can stop it.
      const job = { task: "openApi", parameters, memoryBytes: Number.POSITIVE_INFINITY } as const;
      return (
        await threads.run(job, { sender: NO_SENDER, signal: new AbortController().signal })
      ).body.toString();
    },
  );
}

const documents = new WeakMap<Snapshot, { readonly port?: number; readonly text: Promise<string> }>();

/** The snapshot's OpenAPI document, as JSON text. `port` is the one that is really bound. */
export function openApiOf(snapshot: Snapshot, threads: Threads, port?: number): Promise<string> {
  const known = documents.get(snapshot);
  if (known && known.port === port) return known.text;
  const text = describe(snapshot, threads, port);
  documents.set(snapshot, { port, text });
  text.catch(() => documents.delete(snapshot));
  return text;
}

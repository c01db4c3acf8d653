import { statSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { type PathSegment, SourceError } from "../errors/index.js";
import { isUrl } from "./auth.js";
import { type ConfigFile, type Environment, isSection, readConfigFile, type Section } from "./file.js";
import { DEFAULT_UPSTREAM, OVERRIDES, type Override, variableOf } from "./overrides.js";
import { type Locate, type LocatedConfig, parseConfig } from "./parse.js";
import { booleanSetting } from "./primitives.js";
import { TLS_FILES } from "./tls.js";
import { kindOfUrl } from "./upstream.js";

/** By the flag's name, without its dashes in front. */
export type Flags = Readonly<Record<string, string | readonly string[] | undefined>>;

interface Given {
  readonly path: readonly string[];
  readonly value: string | readonly string[];
  readonly origin: string;
}

function given({ flag, path, list }: Override, flags: Flags, environment: Environment): Given[] {
  const fromFlag = flags[flag];
  if (fromFlag !== undefined) return [{ path, value: fromFlag, origin: `--${flag}` }];
  const origin = variableOf(flag);
  const text = environment[origin];
  // Kubernetes sets POLYWIRE_PORT=tcp://… in every pod once a Service is named polywire.
  if (!text || (text.startsWith("tcp://") && flag.endsWith("port"))) return [];
  return [{ path, value: list ? text.split(",").map((item) => item.trim()) : text, origin }];
}

function assign(section: Section, [key, ...rest]: readonly string[], value: unknown): void {
  if (rest.length === 0) {
    section[key] = value;
    return;
  }
  section[key] ??= {};
  const inner = section[key];
  if (isSection(inner)) assign(inner, rest, value);
}

function resolvePaths(settings: Section, folder: string): void {
  const fromFolder = (path: unknown): unknown =>
    typeof path === "string" && !path.startsWith("${") ? resolve(folder, path) : path;
  if (Array.isArray(settings.schemas)) settings.schemas = settings.schemas.map(fromFolder);
  for (const route of Array.isArray(settings.routes) ? settings.routes : [])
    for (const key of ["httpRules", "openapi"])
      if (isSection(route) && key in route) route[key] = fromFolder(route[key]);
  const { listen, registry, validation } = settings;
  if (isSection(listen) && listen.socket) listen.socket = fromFolder(listen.socket);
  const folders = isSection(validation) && isSection(validation.resolve) ? validation.resolve : {};
  for (const prefix of Object.keys(folders)) folders[prefix] = fromFolder(folders[prefix]);
  if (isSection(registry) && "store" in registry && !/^\w+:\/\//.test(String(registry.store)))
    registry.store = fromFolder(registry.store);
  const jwt = isSection(settings.auth) && settings.auth.jwt;
  if (isSection(jwt) && "jwks" in jwt && !isUrl(String(jwt.jwks))) jwt.jwks = fromFolder(jwt.jwks);
  const upstreams = Object.values(isSection(settings.upstreams) ? settings.upstreams : {});
  for (const owner of [
    listen,
    settings.admin,
    settings.redis,
    isSection(registry) && registry.remote,
    ...upstreams,
  ]) {
    const tls = isSection(owner) && isSection(owner.tls) ? owner.tls : {};
    for (const key of TLS_FILES) if (key in tls) tls[key] = fromFolder(tls[key]);
  }
}

/** Flags beat environment variables, which beat the file. Nothing is checked yet. */
export async function readSettings(
  flags: Flags,
  environment: Environment,
  fillsIn = true,
): Promise<{ settings: Section; locate: Locate; path?: string }> {
  const path = (flags.config as string | undefined) ?? (environment[variableOf("config")] || undefined);
  const file: ConfigFile | undefined =
    path === undefined ? undefined : await readConfigFile(path, fillsIn ? environment : undefined);
  const settings = file?.settings ?? {};
  if (path !== undefined) resolvePaths(settings, dirname(path));

  const overrides = OVERRIDES.flatMap((override) => given(override, flags, environment));
  const document = overrides.find((override) => override.path[0] === "routes");
  for (const override of overrides)
    if (override !== document) assign(settings, override.path, override.value);
  const aboutUpstream = overrides.filter((override) => override.path[0] === "upstreams");
  const url = aboutUpstream.find((override) => override.path.at(-1) === "url")?.value;
  const hasDefault = isSection(settings.upstreams) && hasUrl(settings.upstreams[DEFAULT_UPSTREAM]);
  // A mock calls no service, so a name that can never resolve will do.
  if (document && !hasDefault && booleanSetting.safeParse(settings.mock).data)
    assign(settings, ["upstreams", DEFAULT_UPSTREAM, "url"], "http://mock.invalid");
  else if (aboutUpstream.length > 0 && url === undefined && !file) {
    throw new SourceError(aboutUpstream[0].origin, undefined, "needs --upstream, the service's URL");
  }
  if (url !== undefined) {
    // One URL from outside the file takes the place of the file's list.
    assign(settings, ["upstreams", DEFAULT_UPSTREAM, "urls"], undefined);
    const hasDocument = Array.isArray(settings.routes) && settings.routes.some(isDocumentForDefault);
    if (!document && !hasDocument)
      addRoute(settings, kindOfUrl(String(url)) !== "http" ? ["service", "*"] : ["path", "/*"]);
  }
  if (document && !(isSection(settings.upstreams) && DEFAULT_UPSTREAM in settings.upstreams))
    throw new SourceError(document.origin, undefined, "needs --upstream, the service's URL");
  const added = document && addRoute(settings, ["openapi", resolve(String(document.value))]);

  const locate = (at: readonly PathSegment[]): ReturnType<Locate> => {
    const override = overrides.find(
      (candidate) =>
        candidate.path.every((key, index) => key === at[index]) &&
        (candidate !== document || at[1] === added),
    );
    return override ? { file: override.origin } : { file: path ?? "config", line: file?.lineOf(at) };
  };
  return { settings, locate, path };
}

export async function loadConfig(flags: Flags, environment: Environment): Promise<LocatedConfig> {
  const { settings, locate, path } = await readSettings(flags, environment);
  const located = parseConfig(settings, locate);
  return path === undefined
    ? located
    : { ...located, file: path, reread: withReread(path, flags, environment) };
}

export function withReread(
  path: string,
  flags: Flags,
  environment: Environment,
): () => Promise<LocatedConfig> {
  return async () => {
    // An editor or a failed copy leaves an empty file; nobody means it as "no routes".
    if (statSync(path).size === 0) throw new SourceError(path, undefined, "the file is empty");
    return loadConfig(flags, environment);
  };
}

const hasUrl = (upstream: unknown): boolean => isSection(upstream) && Boolean(upstream.url ?? upstream.urls);

/** A route for every path would let through what the document does not list. */
function isDocumentForDefault(route: unknown): boolean {
  return isSection(route) && "openapi" in route && route.upstream === DEFAULT_UPSTREAM;
}

/** Adds a route to the upstream of the flags, unless the file has it. Returns its index. */
function addRoute(settings: Section, [key, value]: [string, string]): number | undefined {
  settings.routes ??= [];
  const { routes } = settings;
  if (!Array.isArray(routes)) return undefined;
  if (routes.some((route) => isSection(route) && route[key] === value && route.method === undefined))
    return undefined;
  return routes.push({ [key]: value, upstream: DEFAULT_UPSTREAM }) - 1;
}

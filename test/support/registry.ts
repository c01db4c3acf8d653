import { answerWith, send, startGateway, startService } from "./servers.js";

export const proto = (body, imports = []) =>
  `syntax = "proto3";\npackage shop;\n${imports.map((name) => `import "${name}";\n`).join("")}${body}\n`;

export const avroRecord = (name, fields) => JSON.stringify({ type: "record", name, fields });

/** A gateway, with a small client of its registry. `call` takes a request line such as "GET /subjects". */
export async function startRegistry(config = {}) {
  const gateway = await startGateway(config);
  const call = (line, body = undefined, headers = {}) => {
    const [method, path] = line.split(" ");
    return send(gateway.adminUrl, path, {
      method,
      headers: { "content-type": "application/vnd.schemaregistry.v1+json", ...headers },
      body: typeof body === "object" && !Buffer.isBuffer(body) ? JSON.stringify(body) : body,
    });
  };
  const register = (subject, schema, schemaType = undefined, references = undefined) =>
    call(`POST /subjects/${encodeURIComponent(subject)}/versions`, { schema, schemaType, references });
  return { gateway, call, register };
}

/**
 * Reads as Confluent's server does, with contexts. Each version has a `subject`, an `id` and a `schema`.
 * `refuse` may give a status, and headers, to answer a URL with.
 */
export async function startConfluent(given) {
  const split = (name) => /^(?::(\.[^:]*):)?(.*)$/.exec(name).slice(1);
  const contextOf = ({ subject }) => split(subject)[0] ?? ".";
  function read(url) {
    const { pathname, searchParams } = new URL(url, "http://registry");
    const [, home = ".", path] = /^(?:\/contexts\/([^/]+))?\/(.*)$/.exec(pathname);
    const [kind, second, third, fourth] = path.split("/").map(decodeURIComponent);
    const all = mock.versions.map((each) => ({ version: 1, ...each }));
    const within = (context) => all.filter((each) => contextOf(each) === context);
    if (kind === "contexts") return [...new Set(all.map(contextOf))];
    if (path === "subjects") return (home === "." ? all : within(home)).map(({ subject }) => subject);
    if (second === "guids")
      return all
        .filter(({ guid }) => guid === third)
        .map((each) => ({ context: contextOf(each), id: each.id }));
    if (second === "ids") {
      const context = split(searchParams.get("subject") ?? "")[0] ?? home;
      const uses = within(context).filter(({ id }) => id === Number(third));
      return fourth ? uses : uses[0] && { ...uses[0], subject: undefined };
    }
    if (kind !== "subjects") return undefined;
    const [context = home, name] = split(second);
    const named = (versions) => versions.filter(({ subject }) => split(subject)[1] === name);
    if (!fourth) return named(within(context)).map(({ version }) => version);
    const pick = (versions) =>
      named(versions).findLast(({ version }) => ["latest", `${version}`].includes(fourth));
    return pick(within(context)) ?? (context === "." ? pick(all) : undefined);
  }
  const mock = await startService((call, outgoing) => {
    const reply = read(call.url);
    const [status, headers = {}] = mock.refuse?.(call.url) || [reply ? 200 : 404];
    answerWith(status, headers, JSON.stringify(status === 200 ? reply : {}))(call, outgoing);
  });
  return Object.assign(mock, { versions: [...given] });
}

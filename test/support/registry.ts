import { send, startGateway } from "./servers.js";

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

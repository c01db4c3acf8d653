/** A gateway with one set of schema files before one recording service, for tests that try many routes. */
import { folderWith } from "./helpers.js";
import { answerWith, send, startGateway, startService } from "./servers.js";

export async function routesBefore(files = {}, moreSchemas = []) {
  const service = await startService();
  const schemas = [folderWith(files), ...moreSchemas];

  /** `upstream` is a format or an upstream's keys. A route's path defaults to `/a`. */
  async function start(upstream, routes = {}, config = {}, settings = undefined) {
    const own = typeof upstream === "string" ? { format: upstream } : upstream;
    const gateway = await startGateway(
      {
        schemas,
        upstreams: { app: { url: service.url, ...own } },
        routes: [routes].flat().map((route) => ({ path: "/a", upstream: "app", ...route })),
        ...config,
      },
      settings,
    );
    const type = { "content-type": `application/${own.format ?? "json"}` };
    return {
      ...gateway,
      /** What the client gets when the service answers a GET with this body. */
      read(body, headers = {}, path = "/a") {
        service.answer = answerWith(200, { ...type, ...headers }, body);
        return send(gateway.url, path);
      },
      /** The reply, with what the service got as `sent`. */
      async write(body, method = "PUT", path = "/a") {
        service.calls.length = 0;
        service.answer = answerWith(204, {});
        const text = typeof body === "string" ? body : JSON.stringify(body);
        const headers = { "content-type": "application/json" };
        return Object.assign(await send(gateway.url, path, { method, headers, body: text }), {
          sent: service.calls[0]?.body,
        });
      },
    };
  }

  return { service, schemas, start };
}

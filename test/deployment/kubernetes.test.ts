import { spawnSync } from "node:child_process";
import { symlinkSync } from "node:fs";
import { createServer } from "node:net";
import { describe, expect, it } from "vitest";
import { parse } from "yaml";
import { configSchema } from "../../src/config/schema.js";
import { folderWith } from "../support/helpers.js";
import { ROOT, runCli, serveCli } from "../support/processes.js";
import { listenOn, postJson, send, startService } from "../support/servers.js";
import { MANIFESTS, readManifest } from "./manifests.js";

/** Compiles each object as a literal of its Kubernetes type, which finds unknown keys too. */
function typeFaults(objects) {
  const lines = objects.map((object) => {
    const module = object.apiVersion.replace(/^v1$/, "core/v1").replace(".k8s.io", "");
    return `(${JSON.stringify(object)}) satisfies import("kubernetes-types/${module}").${object.kind};`;
  });
  const cwd = folderWith({ "objects.ts": lines.join("\n") });
  symlinkSync(`${ROOT}node_modules`, `${cwd}/node_modules`, "junction");
  const args = [
    `${ROOT}node_modules/typescript/bin/tsc`,
    "--strict",
    "--noEmit",
    "--lib",
    "es5",
    "objects.ts",
  ];
  const { status, stdout, stderr } = spawnSync(process.execPath, args, { cwd, encoding: "utf8" });
  return { status, output: stdout + stderr };
}

/** Lays out a ConfigMap as the kubelet does: each file is a link through `..data`. */
function mountConfigMap(files) {
  const entries = Object.entries(files);
  const folder = folderWith(Object.fromEntries(entries.map(([name, text]) => [`..1/${name}`, text])));
  symlinkSync("..1", `${folder}/..data`);
  for (const [name] of entries) symlinkSync(`..data/${name}`, `${folder}/${name}`);
  return folder;
}

/** The container's flags and variables, with a service and a database that is down on loopback. */
async function runLocally({ gateway, mountPath, files }) {
  const folder = mountConfigMap(files);
  const service = await startService();
  const database = new URL(await listenOn(createServer((socket) => socket.destroy())));
  const values = {
    USERS_URL: service.url,
    POLYWIRE_STORE: `postgres://polywire@${database.host}/registry`,
    POLYWIRE_ADMIN_TOKEN: "example-token",
  };
  const env = Object.fromEntries(gateway.env.map(({ name }) => [name, values[name]]));
  const flags = gateway.args.slice(1).map((arg) => arg.replace(mountPath, folder));
  return { service, env, flags: [...flags, "--admin-host", "127.0.0.1"] };
}

it("has only objects that fit the types of the Kubernetes API", () => {
  const objects = MANIFESTS.flatMap((name) => readManifest(name).objects);
  expect(typeFaults(objects)).toEqual({ status: 0, output: "" });
});

it("would notice a misspelled key", () => {
  const { deployment, gateway } = readManifest("sidecar.yaml");
  gateway.securityContext.readonlyRootFilesystem = true;
  expect(typeFaults([deployment]).output).toContain("readonlyRootFilesystem");
});

describe.each(MANIFESTS)("%s", (name) => {
  const manifest = readManifest(name);
  const { ofKind, deployment, pod, gateway, files } = manifest;
  const written = parse(files["polywire.yaml"]);
  const config = configSchema.parse({ shutdown: written.shutdown, listen: written.listen });

  it("selects its own pods, on ports that they open", () => {
    const { labels } = deployment.spec.template.metadata;
    const ports = gateway.ports.map(({ containerPort }) => containerPort);
    expect(deployment.spec.selector.matchLabels).toEqual(labels);
    expect(gateway.ports).toContainEqual({ name: "http", containerPort: config.listen.port });
    for (const { spec } of ofKind("Service")) {
      expect(spec.selector).toEqual(labels);
      expect(ports).toContain(spec.ports[0].targetPort);
    }
  });

  it("drains within the grace period, after a delay", () => {
    const preStopMs = 1000 * (pod.containers[0].lifecycle?.preStop.sleep.seconds ?? 0);
    const delayMs = preStopMs + config.shutdown.delayMs;
    expect(delayMs).toBeGreaterThan(0);
    expect(delayMs + config.shutdown.timeoutMs).toBeLessThan(1000 * pod.terminationGracePeriodSeconds);
  });

  it("passes polywire check", async () => {
    const { flags, env } = await runLocally(manifest);
    const { code, stdout, stderr } = await runCli(["check", ...flags], { env });
    expect(code, stderr).toBe(0);
    expect(stdout).toContain(`OK. Routes: ${written.routes.length}.`);
  });

  it("answers its probes and reaches its service", async () => {
    const { flags, env, service } = await runLocally(manifest);
    const { url } = await serveCli(flags, { env });
    for (const { httpGet } of [gateway.startupProbe, gateway.readinessProbe, gateway.livenessProbe]) {
      expect([httpGet.port, (await send(url, httpGet.path)).status]).toEqual(["http", 200]);
    }
    const reply = await (name === "edge.yaml"
      ? send(url, "/users/7")
      : postJson(url, "/users", { name: "A" }));
    const checks = service.calls.filter((call) => call.url === "/health").length;
    expect([reply.status, service.calls.length - checks, checks > 0]).toEqual([
      200,
      1,
      name === "sidecar.yaml",
    ]);
  });
});

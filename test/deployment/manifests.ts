import { readFileSync } from "node:fs";
import { parseAllDocuments } from "yaml";
import { ROOT } from "../support/processes.js";

export const MANIFESTS = ["sidecar.yaml", "edge.yaml"];

/** A manifest's objects, with the parts that concern the gateway picked out. */
export function readManifest(name) {
  const documents = parseAllDocuments(readFileSync(`${ROOT}docker/kubernetes/${name}`, "utf8"));
  for (const { errors } of documents) if (errors.length > 0) throw errors[0];
  const objects = documents.map((document) => document.toJS());
  const ofKind = (kind) => objects.filter((object) => object.kind === kind);
  const [deployment] = ofKind("Deployment");
  const pod = deployment.spec.template.spec;
  const gateway = [...(pod.initContainers ?? []), ...pod.containers].find(({ name }) => name === "polywire");
  const [mount] = gateway.volumeMounts;
  const { configMap } = pod.volumes.find(({ name }) => name === mount.name);
  const files = ofKind("ConfigMap").find(({ metadata }) => metadata.name === configMap.name).data;
  return { objects, ofKind, deployment, pod, gateway, mountPath: mount.mountPath, files };
}

import { fileURLToPath } from "node:url";
import protobuf from "protobufjs";

const root = new protobuf.Root();
// The HTTP annotations mean nothing to protobufjs, and it has the well-known types built in.
root.resolvePath = (_origin, target) => (target.startsWith("google/api/") ? null : target);
root.loadSync(fileURLToPath(new URL("orders.proto", import.meta.url))).resolveAll();

export const Order = root.lookupType("bench.v1.Order");

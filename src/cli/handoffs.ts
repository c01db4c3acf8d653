import type { Worker } from "node:cluster";

/** The parts that matter here of the messages with which node:cluster deals out connections. */
interface ClusterMessage {
  readonly act?: string;
  readonly seq?: number;
  readonly ack?: number;
}

/**
 * The primary keeps its copy of a connection until the worker acknowledges it. If the worker dies first, Node
 * never closes that copy, and the client waits for ever. No public API shows these, so this watches the messages.
 */
export function closeOrphanedConnections({ process: child }: Worker): void {
  const unacknowledged = new Map<number | undefined, { close(): void }>();
  child.send = new Proxy(child.send, {
    apply(send, self, args: [ClusterMessage | undefined, { close(): void }]) {
      const [message, handle] = args;
      if (message?.act === "newconn") unacknowledged.set(message.seq, handle);
      return Reflect.apply(send, self, args);
    },
  });
  child.on("internalMessage", ({ ack }: ClusterMessage) => unacknowledged.delete(ack));
  // The worker may have read some of the request, so no other can take it over.
  child.once("exit", () => {
    for (const handle of unacknowledged.values()) handle.close();
  });
}

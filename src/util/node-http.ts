// An `import` reads every export, and on Node 24 some of them load the whole of Node's fetch client.
export const { createServer, IncomingMessage, METHODS, maxHeaderSize, ServerResponse, STATUS_CODES } =
  process.getBuiltinModule("node:http");

// Runs the example services with the gateway in front of them, and prints requests to try.
import { fileURLToPath } from "node:url";
import { startGateway } from "../dist/cli/serve.js";
import { startGrpcService } from "./grpc-service.js";
import { startService } from "./service.js";

process.env.SERVICE_URL = await startService(0);
process.env.GRPC_SERVICE_URL = await startGrpcService(0);
process.env.POLYWIRE_LOG_LEVEL ??= "warn";
const config = fileURLToPath(new URL("polywire.yaml", import.meta.url));
const { url, adminUrl } = await startGateway({ config }).catch((error) => {
  console.error(`${error.message}\nPOLYWIRE_PORT and POLYWIRE_ADMIN_PORT choose other ports.`);
  process.exit(1);
});

const json = "-H 'Content-Type: application/json'";
console.log(`Polywire is at ${url}, and its playground at ${adminUrl}. Try:

# JSON to MessagePack, with every digit kept
curl -s '${url}/convert?to=msgpack' ${json} -d '86699530287996692' | od -An -tx1

# A service that speaks MessagePack
curl -s ${url}/users ${json} -d '{"name":"Ada","email":"ada@example.com"}'

# Its record with bytes, a nanosecond timestamp, a 64-bit id, a whole float and integer keys
curl -s ${url}/users/1

# The same record, edited and written back. The zod schema in examples/schemas/user.schema.ts restores every type
curl -s ${url}/users/1 | sed 's/"Ada"/"Ada Lovelace"/' | curl -s -X PUT ${url}/users/1 ${json} -d @-

# A service that speaks protobuf
curl -s ${url}/invoices/7 ${json} -d '{"customerId":9007199254740993,"currency":"EUR","lines":[{"product":"tea","quantity":2,"priceCents":450}]}'

# A gRPC service, at the path that its .proto file gives
curl -s ${url}/orders/18446744073709551615

# A gRPC stream, one line for each message as it arrives
curl -sN ${url}/orders/7:watch -H 'Accept: application/x-ndjson'

# A refusal, with every path and cause
curl -s ${url}/invoices/7 ${json} -d '{"customerId":"a","currency":"EURO","lines":[]}'

Ctrl-C stops it.`);

import { convert, createGateway, PolywireError } from "polywire";

const bytes: Uint8Array = await convert("86699530287996692", { to: "msgpack" });
const refusal: unknown = await convert("{").catch((error) => error);

const gateway = await createGateway({ listen: { port: 0 }, admin: { port: 0 }, log: { level: "silent" } });
const { url } = await gateway.listen();
const { status } = await fetch(`${url}/healthz`);
await gateway.close();

// @ts-expect-error It compiles only if the types have decayed to `any`.
export const mistyped = () => createGateway({ listen: { prot: 0 } });
// @ts-expect-error
export const misspelt = () => convert("1", { to: "msgpak" });

console.log(Buffer.from(bytes).toString("hex"), refusal instanceof PolywireError && refusal.code, status);

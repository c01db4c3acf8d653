import { expect } from "vitest";
import { post, postJson, send } from "../support/servers.js";
import { eventually } from "./store-contract.js";

/** A record whose one field is called `field`. */
const recordWith = (field) =>
  JSON.stringify({ type: "record", name: "Event", fields: [{ name: field, type: "long" }] });

export const register = ({ adminUrl }, subject, field = "n") =>
  postJson(adminUrl, `/subjects/${subject}/versions`, { schema: recordWith(field) });

/** Through the public listener, which answers from memory and never asks the store. */
export async function expectServes({ url }, subject, field = "n") {
  const reply = await post(url, `/convert?schema=${subject}&to=avro`, "application/json", `{"${field}":1}`, {
    connection: "close",
  });
  expect(reply.status, reply.text).toBe(200);
  expect(reply.hex).toBe("02");
}

/** 50 at once, spread over the gateways: half to subjects of their own, and half to one that they share. */
export async function expectSharedRegistrations(gateways) {
  const body = '{"compatibility":"NONE"}';
  const headers = { "content-type": "application/json" };
  const configured = await send(gateways[0].adminUrl, "/config/shared", { method: "PUT", headers, body });
  expect(configured.status).toBe(200);

  const numbers = Array.from({ length: 50 }, (_, index) => index + 1);
  const subjectOf = (number) => (number > 25 ? `own${number}` : "shared");
  const replies = await Promise.all(
    numbers.map((number) => register(gateways[number % gateways.length], subjectOf(number), `f${number}`)),
  );
  expect(replies.map((reply) => reply.status)).toEqual(numbers.map(() => 200));
  const ids = replies.map((reply) => reply.json.id);
  expect(ids.toSorted((a, b) => a - b)).toEqual(numbers);

  for (const gateway of gateways) {
    for (const number of numbers.slice(25)) {
      await eventually(() => expectServes(gateway, subjectOf(number), `f${number}`));
    }
    expect((await send(gateway.adminUrl, "/subjects/shared/versions")).json).toEqual(numbers.slice(0, 25));
    for (const [index, id] of ids.entries()) {
      const { schema } = (await send(gateway.adminUrl, `/schemas/ids/${id}`)).json;
      expect(JSON.parse(schema).fields[0].name).toBe(`f${index + 1}`);
    }
  }
}

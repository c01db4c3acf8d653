import { Validator } from "@seriousme/openapi-schema-validator";
import { Ajv2020 } from "ajv/dist/2020.js";
import addFormats from "ajv-formats";
import { expect } from "vitest";
import { send } from "../../support/servers.js";

/** The gateway's document, which must pass the validator, with Ajv's verdicts on its parts. */
export async function documentOf(gateway) {
  const { json: document, text } = await send(gateway.adminUrl, "/openapi.json");
  expect(await new Validator().validate(structuredClone(document))).toEqual({ valid: true });
  const ajv = addFormats(new Ajv2020({ strict: false, logger: false }));
  const { components, paths } = document;
  for (const schema of Object.values(components.schemas))
    expect(ajv.validateSchema(schema), ajv.errorsText()).toBe(true);
  const compiled = new Map();
  const fits = ({ content }, value, type = "application/json") => {
    const { schema } = content[type];
    if (!compiled.has(schema)) compiled.set(schema, ajv.compile({ ...schema, components }));
    return compiled.get(schema)(value);
  };
  return { text, paths, schemas: components.schemas, servers: document.servers, fits };
}

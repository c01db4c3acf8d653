import assert from "node:assert/strict";
import { RequestBinding } from "../../../src/convert/http-rule/request.js";
import { parseContentType } from "../../../src/formats/media-type.js";
import { FORMATS, FRAMED_FORMATS } from "../../../src/formats/table.js";
import { bindingsOf } from "../../../src/gateway/grpc/binding.js";
import { rulesOf } from "../../../src/gateway/grpc/http-rules.js";
import { capture } from "../../../src/gateway/grpc/template.js";
import { Router, refuseDotSegments } from "../../../src/gateway/routing/router.js";
import { acceptedCodings, parseContentEncoding } from "../../../src/http/content-coding.js";
import { Negotiator } from "../../../src/http/negotiation.js";
import { poolFromSources } from "../../../src/schemas/protobuf/load/index.js";
import { protobufSchema } from "../../../src/schemas/protobuf/schema.js";
import { parseGrpcTimeout } from "../../../src/upstreams/grpc/status.js";
import { mutateText } from "../mutate.js";
import { seedsEndingIn } from "../seeds.js";
import { attempt, CONTEXT, type Target } from "../target.js";

const HEADERS = [
  'application/x-protobuf; proto="a.B"; delimited=true;q=0.5, application/*;q=0, */*;q=.1',
  'application/vnd.a+json; charset="utf\\-8", application/cbor',
  "gzip;q=1.0, br, identity;q=0, *",
  "100m",
];
const HEADER_WORDS = [...'",;=\\*/ ', "q=", "q=2", "charset=", "msgpack", "constructor", "__proto__", "gzip"];
const negotiators = [FORMATS, FRAMED_FORMATS].map((formats) => new Negotiator(formats));

const headers: Target = {
  name: "headers",
  generate: (random) => mutateText(random, random.pick(HEADERS), HEADER_WORDS).subarray(0, 16_384),
  check(input) {
    const header = input.toString("latin1");
    parseContentType(header);
    assert.ok((parseGrpcTimeout(header) ?? 0) >= 0);
    for (const coding of [
      ...acceptedCodings(header),
      ...(attempt(() => parseContentEncoding(header)).value ?? []),
    ]) {
      assert.match(coding, /^(gzip|deflate|br|zstd)$/);
    }
    const choices = negotiators.map((negotiator) => attempt(() => negotiator.require(header)).value);
    for (const choice of choices) assert.ok(!choice || choice.format.mediaTypes.includes(choice.mediaType));
    return choices.some(Boolean);
  },
};

const [service] = poolFromSources(new Map([["a.proto", seedsEndingIn("service.proto")[0]]])).services;
const [method] = service.methods;
const schema = protobufSchema(method.input, {});
const URL_WORDS = [
  ..."/{}*:=.&[],+%?",
  ...`** %2F %ff %00 %2e%2e %F0%9F%98%80 name child tags by_id at free boxed
  kind flag blob took mask word -1 0x 0x1p-2 _ ms 1h 1e999 NaN null __proto__ 9223372036854775808`.split(
    /\s+/,
  ),
];
const URLS = [
  "/v1/a%20b/c/d%2Fe:get?tags=a&tags[]=b&by_id[1]=x&child.child.flag=true&kind=B&blob=AQ+/",
  '/v1/a/c/d:get?at=2024-02-29T00:00:00Z&took=1.5s&mask=a_b,c&boxed=1&free={"a":[1]}&word=a',
];

const bindingsIn = (given) => bindingsOf(given, rulesOf(given, [], false)[0], CONTEXT.limits.depth);

function route(binding, url: string, random): boolean {
  const rule = {
    isReply: false,
    pathFields: binding.pathFields.map(({ fieldPath }) => fieldPath),
    takesGoSpellings: random.pick([false, true]),
  };
  const router = new Router();
  router.add(binding.template, binding);
  const [, path, search] = /^([^?]*)(.*)$/s.exec(url);
  const { refusal } = attempt(() => {
    refuseDotSegments(path);
    const { segments } = router.find("GET", path);
    const values = binding.pathFields.map((field) => capture(binding.template, field, segments));
    return new RequestBinding(schema, rule).encodeWith(new Uint8Array(), { values, search }, CONTEXT);
  });
  return !refusal;
}

const templates: Target = {
  name: "path-templates",
  generate: (random) => mutateText(random, "/v1/{name}/{child.name=c/**}:get", URL_WORDS),
  check(input, random) {
    const options = new Map([["google.api.http", new Map([["get", input.toString()]])]]);
    const bindings = attempt(() => bindingsIn({ ...method, options })).value;
    for (const binding of bindings ?? []) route(binding, random.pick(URLS), random);
    return bindings !== undefined;
  },
};

const binding = bindingsIn(method).find(({ httpMethod }) => httpMethod === "GET");

const urls: Target = {
  name: "urls",
  generate: (random) => mutateText(random, random.pick(URLS), URL_WORDS).subarray(0, 16_384),
  check: (input, random) => route(binding, input.toString("latin1"), random),
};

export const httpTargets: Target[] = [headers, templates, urls];

// The formats, schema and options that the user has chosen.
import { byId, element } from "./dom.js";

const SWITCHES = [
  { label: "Pretty", name: "pretty", value: "true", checked: true, title: "Indent text" },
  { label: "Lossy", name: "lossy", value: "true", title: "Use fallbacks for values that the target lacks" },
  { label: "Defaults", name: "emitDefaults", value: "true", title: "Write protobuf fields that are unset" },
  { label: "Proto names", name: "protoNames", value: "true", title: "Write field names as declared" },
  { label: "Nest", name: "nest", value: "true", title: "Read CSV columns such as a.b as nested values" },
  { label: "Ignore unknown", name: "unknownFields", value: "ignore", title: "Skip keys the schema lacks" },
];

let formats = [];
let schemas = [];

export const formatNamed = (name) => formats.find((format) => format.name === name);

export const chosenSchema = () => schemas.find((schema) => schema.name === byId("schema").value);

export function formatOfType(contentType) {
  const type = contentType.split(";")[0].trim().toLowerCase();
  return type.endsWith("+json")
    ? formatNamed("json")
    : formats.find(({ mediaTypes }) => mediaTypes.includes(type));
}

/** A format with no ending of its own goes by its name, unless that is another's ending, as `.avro` is. */
export function endingOf({ name, fileEndings }) {
  const isTaken = formats.some((other) => other.fileEndings.includes(`.${name}`));
  return fileEndings[0] ?? (isTaken ? `.${name}-binary` : `.${name}`);
}

export const formatOfFile = (fileName) =>
  formats.find((format) =>
    [endingOf(format), ...format.fileEndings].some((ending) => fileName.toLowerCase().endsWith(ending)),
  );

export function offerFormats(all) {
  formats = all;
  const group = (label, isText) =>
    element(
      "optgroup",
      { label },
      all.filter(({ text }) => text === isText).map(({ name }) => new Option(name)),
    );
  for (const id of ["from", "to"]) byId(id).append(group("Text", true), group("Binary", false));
  for (const { label, title, ...box } of SWITCHES) {
    byId("options").append(
      element("label", { title }, element("input", { type: "checkbox", ...box }), label),
    );
  }
}

export function offerSchemas(all) {
  const { schema, version, message } = readSettings().naming;
  schemas = all;
  byId("schema").replaceChildren(new Option("None", ""));
  for (const { name } of all) byId("schema").append(new Option(name, name));
  chooseSchema(all.some(({ name }) => name === schema) ? schema : "", version, message);
}

export function chooseSchema(name, version = "", message = "") {
  byId("schema").value = name;
  const { versions = [], kind } = chosenSchema() ?? {};
  const choices = versions.map((each) => new Option(each, each, false, String(each) === String(version)));
  byId("version").replaceChildren(new Option("latest", ""), ...choices);
  byId("version-field").hidden = versions.length === 0;
  byId("message").value = message;
  byId("message-field").hidden = versions.length === 0 || kind !== "protobuf";
  byId("sample").hidden = name === "";
}

export function readSettings() {
  const checked = [...byId("options").querySelectorAll(":checked")];
  return {
    from: formatNamed(byId("from").value),
    to: formatNamed(byId("to").value),
    naming: { schema: byId("schema").value, version: byId("version").value, message: byId("message").value },
    options: Object.fromEntries(checked.map(({ name, value }) => [name, value])),
  };
}

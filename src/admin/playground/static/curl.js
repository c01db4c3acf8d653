import { toBase64 } from "./bytes.js";

/** Linux allows 128 KiB in one argument, and a character takes at most three bytes. */
const ARGUMENT_CHARACTERS = 40_000;

const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

/** A terminal acts on control characters, tabs included, when they are pasted. */
const survivesPasting = (text) => text.length <= ARGUMENT_CHARACTERS && !/(?!\n)\p{Cc}/u.test(text);

/** A command for a POSIX shell that sends the payload byte for byte. */
function commandOf(lines, { bytes, text, fileName }) {
  const joined = (...all) => all.flat().join(" \\\n  ");
  if (fileName && survivesPasting(fileName))
    return joined(lines, `--data-binary ${quoted(`@./${fileName}`)}`);
  if (text === "") return joined(lines);
  if (text !== undefined && survivesPasting(text)) return joined(lines, `--data-raw ${quoted(text)}`);
  return joined(
    `printf %s '${toBase64(bytes)}'`,
    `| base64 -d | ${lines[0]}`,
    lines.slice(1),
    "--data-binary @-",
  );
}

/** curl leaves out a header with nothing after its colon. */
const headerOption = ([name, value]) => `-H ${quoted(value === "" ? `${name};` : `${name}: ${value}`)}`;

export function curlCommand({ url, mediaType, payload, outputName }) {
  const lines = [`curl -sS --fail-with-body ${quoted(url.href)}`, headerOption(["Content-Type", mediaType])];
  if (!outputName) return commandOf(lines, payload);
  const file = quoted(outputName);
  // With status 22, the file holds a refusal in place of the result.
  const onRefusal = `|| { [ $? = 22 ] && cat ${file} >&2 && rm ${file}; false; }`;
  return `${commandOf([...lines, `-o ${file}`], payload)} \\\n  ${onRefusal}`;
}

export function callCommand(origin, { method, path, headers, payload }) {
  const lines = [
    `curl -sS --fail-with-body --globoff --path-as-is ${quoted(origin + path.replaceAll("#", "%23"))}`,
    method === "HEAD" ? "--head" : `-X ${quoted(method)}`,
    ...Object.entries(headers).map(headerOption),
  ];
  return commandOf("accept-encoding" in headers ? [...lines, "--compressed"] : lines, payload);
}

import { toBase64 } from "./bytes.js";

/** Linux allows 128 KiB in one argument, and a character takes at most three bytes. */
const ARGUMENT_CHARACTERS = 40_000;

const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

/** A terminal acts on control characters, tabs included, when they are pasted. */
const survivesPasting = (text) => text.length <= ARGUMENT_CHARACTERS && !/(?!\n)\p{Cc}/u.test(text);

/** A command for a POSIX shell that sends the payload byte for byte. */
export function curlCommand({ url, mediaType, payload: { bytes, text, fileName }, outputName }) {
  const lines = [`curl -sS ${quoted(url.href)}`, `-H ${quoted(`Content-Type: ${mediaType}`)}`];
  if (outputName) lines.push(`-o ${quoted(outputName)}`);
  if (fileName) lines.push(`--data-binary ${quoted(`@./${fileName}`)}`);
  else if (text !== undefined && survivesPasting(text)) lines.push(`--data-raw ${quoted(text)}`);
  else {
    lines.splice(0, 1, `printf %s '${toBase64(bytes)}'`, `| base64 -d | ${lines[0]}`);
    lines.push("--data-binary @-");
  }
  return lines.join(" \\\n  ");
}

import type { Value } from "../../value/value.js";
import type { Part } from "./part.js";

/** The examples of a media type, in order. One that cannot be read is no flaw, since it enforces nothing. */
export function examplesOf(media: Part): Value[] {
  const [parts] = media.withFlaws(() => [
    media.at("example"),
    ...media
      .at("examples")
      .members()
      .map(([, example]) => example.followed())
      .flatMap((example) => [example.at("dataValue"), example.at("value")]),
  ]);
  return parts.flatMap(({ value }) => (value === undefined ? [] : [value]));
}

/** Confluent counts ids for each context. A context is written here as its subjects start: `:.staging:`. */

export const DEFAULT_CONTEXT = ":.:";

/** The context that a subject's name starts with, or no text for a plain name. */
export const contextOf = (subject = ""): string => /^:\.[^:]*:/.exec(subject)?.[0] ?? "";

export const inContext = (context: string, subject: string): string =>
  context + subject.slice(contextOf(subject).length);

/** The context that a URL ends in, as in `/contexts/.staging`. Confluent needs neither the dot nor the colons. */
export function contextOfUrl(url: string): string | undefined {
  const name = /\/contexts\/([^/]+)$/.exec(new URL(url).pathname)?.[1];
  return name && `:.${decodeURIComponent(name).replace(/^:?\.?|:$/g, "")}:`;
}

import { LRUCache } from "lru-cache";

/** Runs `make` at the first call, and gives its result to every call. */
export function once<Result>(make: () => Result): () => Result {
  let made: { readonly result: Result } | undefined;
  return () => {
    made ??= { result: make() };
    return made.result;
  };
}

/** Computes once per definition, on first use, and lets go when the definition is dropped. */
export function cached<Key extends object, Result>(build: (key: Key) => Result): (key: Key) => Result {
  const results = new WeakMap<Key, Result>();
  return (key) => {
    const known = results.get(key);
    if (known !== undefined) return known;
    const result = build(key);
    results.set(key, result);
    return result;
  };
}

/** Remembers the results for the `max` texts used last. The bound matters because the texts come from clients. */
export function memoizeRecent<Result extends NonNullable<unknown>>(
  max: number,
  compute: (text: string) => Result,
): (text: string) => Result {
  // A cache allocates all its room at once, and many routes are never called.
  let results: LRUCache<string, Result> | undefined;
  return (text) => {
    results ??= new LRUCache({ max });
    let result = results.get(text);
    if (result === undefined) {
      result = compute(text);
      results.set(text, result);
    }
    return result;
  };
}

/** The entry under `key`, which `create` makes if there is none. A failure is not remembered. */
export async function getOrCreate<Entry extends NonNullable<unknown>>(
  cache: LRUCache<string, Entry>,
  key: string,
  create: () => Promise<Entry>,
): Promise<Entry> {
  const known = cache.get(key);
  if (known) return known;
  const entry = await create();
  cache.set(key, entry);
  return entry;
}

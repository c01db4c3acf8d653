import { LRUCache } from "lru-cache";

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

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

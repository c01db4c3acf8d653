const cleanups = [];

/** Runs after the test file, last registered first. */
export const afterFile = (cleanup) => cleanups.push(cleanup);

export async function cleanUp() {
  for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
}

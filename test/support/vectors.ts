import { readFileSync } from "node:fs";
import { join } from "node:path";

/** Public test data is not part of the repository; suites that need it skip when this is unset. */
export const VECTORS_DIR = process.env.VECTORS_DIR;

export const vectorPath = (...parts) => join(VECTORS_DIR, ...parts);
export const readVector = (...parts) => readFileSync(vectorPath(...parts));

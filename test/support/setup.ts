/** Runs before each test file. The other helpers may be loaded only once for many files. */
import { afterAll } from "vitest";
import { cleanUp } from "./cleanup.js";

afterAll(cleanUp);

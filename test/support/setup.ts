import * as fc from "fast-check";
import { afterAll } from "vitest";
import { cleanUp } from "./process.ts";

fc.configureGlobal({ seed: 20_261_221, numRuns: 200 });
afterAll(cleanUp);

import {
  AWKWARD_ROWS,
  PYARROW_FILES,
  pyarrowFile,
  readRows,
  record,
  writeRows,
} from "../../support/columnar.js";
import { mutate } from "../mutate.js";
import type { Random } from "../random.js";
import { asRefusal, type Target } from "../target.js";

const REPEATS = Array.from({ length: 40 }, (_, id) =>
  record({ id, kind: `k${id % 3}`, map: new Map([[id % 2, [id]]]) }),
);

/** Edits that keep every offset in place get past the framing. */
function overwrite(random: Random, seed: Buffer): Buffer {
  const bytes = Buffer.from(seed);
  for (let edits = 1 + random.below(3); edits > 0; edits--) {
    bytes[random.below(bytes.length)] = random.pick([0, 1, 0x7f, 0xff, random.below(32), random.below(256)]);
  }
  return bytes;
}

async function targetFor(name: string): Promise<Target> {
  const written = await Promise.all([AWKWARD_ROWS, REPEATS].map((rows) => writeRows(name, rows)));
  const seeds = [...written, ...PYARROW_FILES[name].map(pyarrowFile)];
  return {
    name,
    generate: (random) => (random.oneIn(4) ? mutate : overwrite)(random, random.pick(seeds)),
    async check(input, random) {
      try {
        await readRows(name, input, { chunkSize: random.pick([61, 65536]) });
        return true;
      } catch (error) {
        asRefusal(error);
        return false;
      }
    },
  };
}

export const columnarTargets: Target[] = await Promise.all(["parquet", "arrow"].map(targetFor));

import { writeSync } from "node:fs";
import { openStore } from "../../src/registry/stores/index.js";

const [location, name, count] = process.argv.slice(2);
const store = await openStore(location);
store.watch(() => {});

let position = 0;
for (let written = 0; written < Number(count); written++) {
  let entry = "";
  await store.append(position, async (missed) => {
    position += missed.length;
    entry = JSON.stringify({ name, position: position + 1 });
    return entry;
  });
  position++;
  writeSync(1, `${entry}\n`);
}

import { convert, createConverter } from "../../dist/index.js";
import { median } from "../quantile.js";
import { cpuMicros, METHOD } from "./measure.js";

const CALLS = 20_000;

/** Microseconds for each awaited call of the library's two ways to convert. They take turns. */
export async function measureLibrary(json) {
  const converter = await createConverter({ to: "msgpack" });
  const actions = [() => convert(json, { to: "msgpack" }), () => converter(json)];
  const samples = actions.map(() => []);
  for (let round = 0; round < METHOD.rounds; round++) {
    for (const [index, action] of actions.entries()) {
      const start = cpuMicros();
      for (let call = 0; call < CALLS; call++) await action();
      samples[index].push((cpuMicros() - start) / CALLS);
    }
  }
  return { convert: median(samples[0]), converter: median(samples[1]) };
}

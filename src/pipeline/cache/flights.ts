/** Lets the requests that miss one entry at the same time share one call. */
import { LRUCache } from "lru-cache";
import type { Entry } from "../../cache/entry.js";

export interface Stored {
  readonly entry: Entry;
  readonly key: string;
}

/** For this long after a reply that could not be shared, requests for it do not wait for one another. */
const UNSHARED_MS = 30_000;
const UNSHARED_BYTES = 2 ** 21;

export class Flights {
  readonly unshared = new LRUCache<string, true>({
    maxSize: UNSHARED_BYTES,
    sizeCalculation: (_, key) => key.length + 100,
    ttl: UNSHARED_MS,
  });
  private readonly flights = new Map<string, Promise<Stored | undefined>>();

  /** Resolves to what the call under way has stored, if anything. */
  get(name: string): Promise<Stored | undefined> | undefined {
    return this.flights.get(name);
  }

  /** Returns the function that ends the flight. Only its first call counts. */
  start(name: string): (stored?: Stored) => void {
    let land: (stored?: Stored) => void = () => {};
    const flight = new Promise<Stored | undefined>((resolve) => {
      land = resolve;
    });
    this.flights.set(name, flight);
    return (stored) => {
      if (this.flights.get(name) === flight) this.flights.delete(name);
      land(stored);
    };
  }
}

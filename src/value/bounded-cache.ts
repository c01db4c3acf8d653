/** A cache whose keys may come from clients: it forgets its oldest entry when full. */
export class BoundedCache<Key, Entry> extends Map<Key, Entry> {
  constructor(private readonly capacity: number) {
    super();
  }

  remember(key: Key, entry: Entry): Entry {
    if (this.size >= this.capacity) this.delete(this.keys().next().value as Key);
    this.set(key, entry);
    return entry;
  }
}

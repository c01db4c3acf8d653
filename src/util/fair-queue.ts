/** Whose work something is. */
export interface Sender {
  readonly address: string;
  readonly connection: object;
}

/** For the gateway's own work. */
export const NO_SENDER: Sender = { address: "", connection: {} };

export interface Queued {
  readonly sender: Sender;
  /** In any unit that is the same for all of one queue. */
  readonly cost: number;
}

/** The costs that an address or a connection has been served, and those that it still has waiting. */
interface Share {
  served: number;
  waiting: number;
}

type ConnectionShare<Item> = Share & { readonly items: Item[] };
type AddressShare<Item> = Share & { readonly connections: Map<object, ConnectionShare<Item>>; clock: number };

/** Of several with the lowest score, the first. */
function lowest<Each>(all: Iterable<Each>, scoreOf: (each: Each) => number): Each {
  let best: Each | undefined;
  let bestScore = Number.POSITIVE_INFINITY;
  for (const each of all) {
    const score = scoreOf(each);
    if (score >= bestScore) continue;
    best = each;
    bestScore = score;
  }
  return best as Each;
}

/**
 * Weighted fair queueing, between addresses and then between an address's connections. A newcomer starts at the
 * `clock`, which is what each would have had by now with equal shares. So a cheap item passes a backlog, and a costly one is not passed for ever.
 */
export class FairQueue<Item extends Queued> {
  size = 0;
  private clock = 0;
  private readonly addresses = new Map<string, AddressShare<Item>>();

  add(item: Item): void {
    const { sender, cost } = item;
    let address = this.addresses.get(sender.address);
    if (!address) {
      address = { served: this.clock, waiting: 0, connections: new Map(), clock: 0 };
      this.addresses.set(sender.address, address);
    }
    const connection = address.connections.get(sender.connection);
    if (connection) {
      connection.items.push(item);
      connection.waiting += cost;
    } else
      address.connections.set(sender.connection, { served: address.clock, waiting: cost, items: [item] });
    address.waiting += cost;
    this.size++;
  }

  /** The item whose turn it is. The queue must not be empty. */
  peek(): Item {
    const { connections } = lowest(this.addresses.values(), ({ served }) => served);
    return lowest(connections.values(), ({ served, items }) => served + items[0].cost).items[0];
  }

  /** Takes out the item whose turn it is, and counts its cost against its sender. */
  shift(): Item {
    const item = this.peek();
    const [address, connection] = this.sharesOf(item);
    this.clock += item.cost / this.addresses.size;
    address.clock += item.cost / address.connections.size;
    address.served += item.cost;
    connection.served += item.cost;
    this.delete(item);
    return item;
  }

  /** The newest item of the sender that has the most waiting. */
  heaviest(): Item {
    const { connections } = lowest([...this.addresses.values()].reverse(), ({ waiting }) => -waiting);
    return lowest([...connections.values()].reverse(), ({ waiting }) => -waiting).items.at(-1) as Item;
  }

  /** The item must be in the queue. */
  delete(item: Item): void {
    const [address, connection] = this.sharesOf(item);
    connection.items.splice(connection.items.indexOf(item), 1);
    connection.waiting -= item.cost;
    address.waiting -= item.cost;
    this.size--;
    if (connection.items.length === 0) address.connections.delete(item.sender.connection);
    if (address.connections.size === 0) this.addresses.delete(item.sender.address);
  }

  private sharesOf({ sender }: Item): [AddressShare<Item>, ConnectionShare<Item>] {
    const address = this.addresses.get(sender.address) as AddressShare<Item>;
    return [address, address.connections.get(sender.connection) as ConnectionShare<Item>];
  }
}

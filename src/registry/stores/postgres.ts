import postgres, { type Sql, type TransactionSql } from "postgres";
import { messageOf } from "../../errors/index.js";
import { codeOf } from "./durable-files.js";
import { lockForWriting, migrate, refuseNewer } from "./postgres-schema.js";
import { type PostgresTarget, readPostgresUrl } from "./postgres-url.js";
import { type Store, StoreError } from "./store.js";

const CHANNEL = "polywire_entries";
/** Each statement must see what was committed while it waited for the lock, whatever the server's default. */
const ISOLATION = "isolation level read committed";
/** A net for lost notifications: a silent network, or a pooler that drops LISTEN. */
const POLL_MS = 5000;
/** After a failure, calls fail at once for this long, so that a queue of writes does not time out one by one. */
const REST_MS = 500;
const PAGE_ENTRIES = 100;

function connect({ url, ssl }: PostgresTarget): Sql {
  return postgres(url, {
    ssl,
    max: 3,
    connect_timeout: 2,
    queue_timeout: 3,
    query_timeout: 3,
    cancel_timeout: 1,
    backoff: () => 0.25 + Math.random() / 4,
    prepare: false,
    fetch_types: false,
    onnotice: () => {},
    connection: { application_name: "polywire" },
  });
}

function missingEntry(position: number): StoreError {
  return new StoreError(
    "damaged",
    `The registry's PostgreSQL store is damaged: entry ${position} is missing`,
  );
}

async function entriesAfter(sql: Sql | TransactionSql, after: number): Promise<string[]> {
  const [{ version, last, count }] = await sql`
    select (select max(version) from polywire_migrations) as version,
      coalesce(max(position), 0) as last, count(*)::integer as count
    from polywire_entries`;
  refuseNewer(version);
  if (count < last) {
    const [{ gap }] = await sql`
      select min(expected)::integer as gap
      from (select position, row_number() over (order by position) as expected from polywire_entries) numbered
      where position <> expected`;
    throw missingEntry(gap);
  }
  if (last < after) throw missingEntry(last + 1);
  const entries: string[] = [];
  // In pages, so that no log is too long for the query timeout.
  for (let from = after; from < last; from += PAGE_ENTRIES) {
    const rows = await sql`
      select entry from polywire_entries
      where position > ${from} and position <= ${Math.min(from + PAGE_ENTRIES, last)} order by position`;
    entries.push(...rows.map((row) => row.entry));
  }
  return entries;
}

/** A row for each entry, shared by any number of replicas. */
export class PostgresStore implements Store {
  private readonly sql: Sql;
  private readonly searchPath?: string;
  private onChange?: () => void;
  private migrated: Promise<unknown> | undefined;
  private outage: { readonly error: StoreError; readonly until: number } | undefined;
  private timer: NodeJS.Timeout | undefined;

  constructor(url: string) {
    const target = readPostgresUrl(url);
    this.sql = connect(target);
    this.searchPath = target.searchPath;
  }

  read(after: number): Promise<string[]> {
    const read = (sql: Sql | TransactionSql): Promise<string[]> => entriesAfter(sql, after);
    return this.withTables(() => (this.searchPath === undefined ? read(this.sql) : this.transaction(read)));
  }

  async append(after: number, decide: (missed: string[]) => Promise<string | undefined>): Promise<void> {
    let decision: Promise<string | undefined> | undefined;
    try {
      await this.withTables(() =>
        this.transaction(async (sql) => {
          await lockForWriting(sql);
          const missed = await entriesAfter(sql, after);
          const position = after + missed.length + 1;
          decision = Promise.resolve(missed).then(decide);
          const entry = await decision.catch(() => undefined);
          if (entry === undefined) return;
          await sql`insert into polywire_entries (position, entry) values (${position}, ${entry})`;
          await sql.notify(CHANNEL, "");
        }),
      );
    } finally {
      // What `decide` threw is no fault of the database. Nor may it outlive this call when the connection breaks.
      await decision;
    }
  }

  watch(onChange: () => void): void {
    this.onChange = onChange;
    this.timer = setInterval(onChange, POLL_MS).unref();
    this.listen();
  }

  async close(): Promise<void> {
    this.onChange = undefined;
    clearInterval(this.timer);
    await this.sql.end({ timeout: 1 });
  }

  /** The driver listens again after a lost connection, but gives up if the first attempt fails. */
  private listen(): void {
    if (!this.onChange) return;
    const heard = (): void => {
      this.outage = undefined;
      this.onChange?.();
    };
    this.sql.listen(CHANNEL, heard, heard).catch(() => setTimeout(() => this.listen(), REST_MS).unref());
  }

  private transaction<Result>(work: (sql: TransactionSql) => Promise<Result>): Promise<Result> {
    const { searchPath } = this;
    return this.sql.begin(ISOLATION, async (sql) => {
      if (searchPath !== undefined) await sql`select set_config('search_path', ${searchPath}, true)`;
      return work(sql);
    }) as Promise<Result>;
  }

  private async withTables<T>(work: () => Promise<T>): Promise<T> {
    if (this.outage && performance.now() < this.outage.until) throw this.outage.error;
    try {
      this.migrated ??= this.transaction(migrate);
      await this.migrated;
      return await work();
    } catch (cause) {
      this.migrated = undefined;
      if (cause instanceof StoreError) throw cause;
      const reason = messageOf(cause) || codeOf(cause);
      const error = new StoreError(
        "unavailable",
        `The registry's PostgreSQL store is unavailable: ${reason}`,
      );
      this.outage = { error, until: performance.now() + REST_MS };
      throw error;
    }
  }
}

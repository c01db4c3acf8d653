import type { TransactionSql } from "postgres";
import { StoreError } from "./store.js";

/** The step at index N leads to version N + 1. A released step never changes. */
const MIGRATIONS = [
  `create table polywire_migrations (
     version integer primary key,
     applied_at timestamptz not null default now()
   );
   create table polywire_entries (
     position integer primary key check (position > 0),
     entry text not null,
     written_at timestamptz not null default now()
   )`,
];

/** "polywire" in ASCII. */
const LOCK_KEY = 0x706f6c7977697265n;

/** The server ends the session of a replica that froze with the lock, so that the others can write. */
const MAX_IDLE_WITH_LOCK = "15s";

/** Holds the lock for writes and migrations until the transaction ends. Readers never wait for it. */
export async function lockForWriting(sql: TransactionSql): Promise<void> {
  // Local settings pass through a connection pooler, where start-up parameters are refused.
  await sql.unsafe(`
    set local idle_in_transaction_session_timeout = '${MAX_IDLE_WITH_LOCK}';
    select set_config('synchronous_commit', 'on', true) where current_setting('synchronous_commit') = 'off';
    select pg_advisory_xact_lock(${LOCK_KEY})`);
}

export function refuseNewer(version: number): void {
  if (version <= MIGRATIONS.length) return;
  throw new StoreError(
    "newer",
    `The registry's PostgreSQL tables have version ${version}, and this Polywire reads up to ${MIGRATIONS.length}: upgrade it`,
  );
}

async function currentVersion(sql: TransactionSql): Promise<number> {
  // Unlike to_regclass, a scan of the catalogue sees a table made while this transaction waited for the lock.
  const tables = await sql`
    select from pg_tables where tablename = 'polywire_migrations' and schemaname = any(current_schemas(false))`;
  if (tables.length === 0) return 0;
  const [{ version }] = await sql`select coalesce(max(version), 0) as version from polywire_migrations`;
  refuseNewer(version);
  return version;
}

/** Tables that are up to date need neither the lock nor the right to create any. */
export async function migrate(sql: TransactionSql): Promise<void> {
  if ((await currentVersion(sql)) === MIGRATIONS.length) return;
  await lockForWriting(sql);
  for (let version = await currentVersion(sql); version < MIGRATIONS.length; version++) {
    await sql.unsafe(MIGRATIONS[version]);
    await sql`insert into polywire_migrations (version) values (${version + 1})`;
  }
}

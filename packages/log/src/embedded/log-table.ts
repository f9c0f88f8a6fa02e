/** The embedded log's SQL. It is raw, since these two tables are outside drizzle's schema. */
import pg from "pg";
import type { Bounds, MarkedRecord } from "../cursor.ts";

const TIMEOUT_MS = 10_000;

// A topic's start is kept apart from its records so that offsets go on after all have expired.
const SCHEMA = `
  select pg_advisory_xact_lock(hashtext('log_records'));
  create table if not exists log_records (
    region text not null,
    position bigint not null,
    mark text not null,
    appended_at timestamptz not null,
    value bytea not null,
    primary key (region, position)
  );
  create table if not exists log_starts (region text primary key, position bigint not null)`;

export class LogTable {
  readonly #pool: pg.Pool;

  constructor(connectionString: string) {
    this.#pool = new pg.Pool({
      connectionString,
      max: 4,
      idleTimeoutMillis: 0,
      connectionTimeoutMillis: TIMEOUT_MS,
      query_timeout: TIMEOUT_MS,
    });
    // The pool replaces a broken idle connection, but an unhandled event would end the process.
    this.#pool.on("error", () => {});
  }

  async create(): Promise<void> {
    await this.#pool.query(SCHEMA);
  }

  async bounds(region: string): Promise<Bounds> {
    const { rows } = await this.#pool.query<{ start: string | null; end: string | null }>(
      `select (select position from log_starts where region = $1) as start,
              (select max(position) + 1 from log_records where region = $1) as end`,
      [region],
    );
    const start = Number(rows[0]?.start ?? 0);
    return { start, end: Number(rows[0]?.end ?? start) };
  }

  async insert(region: string, records: readonly MarkedRecord[], appendedAt: Date): Promise<void> {
    await this.#pool.query({
      name: "log_insert",
      text: `insert into log_records (region, appended_at, position, mark, value)
             select $1, $2, * from unnest($3::bigint[], $4::text[], $5::bytea[])`,
      values: [
        region,
        appendedAt,
        records.map((record) => record.offset),
        records.map((record) => record.mark),
        records.map((record) => record.value),
      ],
    });
  }

  async select(region: string, { start, end }: Bounds): Promise<MarkedRecord[]> {
    const { rows } = await this.#pool.query<{ position: string; mark: string; value: Buffer }>(
      `select position, mark, value from log_records
       where region = $1 and position >= $2 and position < $3 order by position`,
      [region, start, end],
    );
    return rows.map(({ position, mark, value }) => ({ offset: Number(position), mark, value }));
  }

  /** For each topic with records appended up to `cutoff`, the offset that follows them. */
  async expiredEnds(cutoff: Date): Promise<{ region: string; offset: number }[]> {
    const { rows } = await this.#pool.query<{ region: string; position: string }>(
      `select region, max(position) + 1 as position from log_records
       where appended_at <= $1 group by region`,
      [cutoff],
    );
    return rows.map(({ region, position }) => ({ region, offset: Number(position) }));
  }

  async deleteBefore(region: string, offset: number): Promise<void> {
    await this.#pool.query(
      `with expired as (delete from log_records where region = $1 and position < $2)
       insert into log_starts values ($1, $2)
       on conflict (region) do update set position = excluded.position`,
      [region, offset],
    );
  }

  async deleteTopic(region: string): Promise<void> {
    await this.#pool.query(
      `with records as (delete from log_records where region = $1)
       delete from log_starts where region = $1`,
      [region],
    );
  }

  close(): Promise<void> {
    return this.#pool.end();
  }
}

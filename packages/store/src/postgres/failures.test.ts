import { inspect } from "node:util";
import { afterEach, beforeEach, expect, it } from "vitest";
import { dropDatabase } from "../../../../test/support/databases.ts";
import { createTestDatabase, query } from "../../../../test/support/postgres.ts";
import { A, newKey, plainSigner } from "../../../domain/src/testing/sample-key.ts";
import {
  PostgresStore,
  StoreEmptied,
  StoreFault,
  StoreRefuses,
  StoreUnavailable,
} from "../index.ts";

const KEY_ID = "confidentialvalue";
let url: string;
let store: PostgresStore;

beforeEach(async () => {
  url = await createTestDatabase();
  store = await PostgresStore.open({ region: A, connectionString: url });
});
afterEach(() => store.close());

const write = () => store.transact((work) => work.changeKey(newKey(KEY_ID), plainSigner(A), 1));
const onInsert = (body: string) =>
  `create function fail() returns trigger language plpgsql as $$ begin ${body}; end $$;
   create trigger fail before insert on keyfleet.keys for each row execute function fail()`;

it.each([
  {
    name: "a read-only database",
    setUp: `do $$ begin execute format(
      'alter database %I set default_transaction_read_only = on', current_database()); end $$`,
    kind: StoreRefuses,
    says: /default_transaction_read_only.*Nothing was written/,
    cause: /read-only transaction \(SQLSTATE 25006\)/,
  },
  {
    name: "a trigger that quotes the row",
    setUp: onInsert("raise 'no %', new.key_id"),
    kind: StoreRefuses,
    says: /trigger/,
    cause: /P0001/,
  },
  {
    name: "an ended connection",
    setUp: onInsert("perform pg_terminate_backend(pg_backend_pid()), pg_sleep(9)"),
    kind: StoreUnavailable,
    says: /ended the connection.*a retry is safe/,
    cause: /57P01/,
  },
  {
    name: "a dropped schema",
    setUp: "drop schema keyfleet cascade",
    kind: StoreEmptied,
    says: /emptied/,
    cause: /"region_state" does not exist/,
  },
  {
    name: "a broken constraint",
    setUp: "alter table keyfleet.keys add constraint never check (false)",
    kind: StoreFault,
    says: /check constraint "never"/,
    cause: /23514/,
  },
  {
    name: "bad data",
    setUp: onInsert("perform new.key_id::int"),
    kind: StoreFault,
    says: /SQLSTATE 22P02/,
    cause: /22P02/,
  },
])("names $name, and quotes no value", async ({ setUp, kind, says, cause }) => {
  await query(url, setUp);
  const error = await write().catch((error) => error);
  expect(error.constructor).toBe(kind);
  expect(error.message).toMatch(says);
  expect(error.cause.message).toMatch(cause);
  expect(inspect(error, { depth: 9, showHidden: true })).not.toContain(KEY_ID);
});

it("takes a dropped database for an emptied one", async () => {
  await dropDatabase(url);
  await expect(store.view()).rejects.toBeInstanceOf(StoreEmptied);
});

it("takes a row that does not parse for a fault, and does not quote it", async () => {
  await write();
  await query(url, `update keyfleet.keys set local = '${KEY_ID}'`);
  const error = await store.keys({ limit: 1 }).catch((error) => error);
  expect(error).toBeInstanceOf(StoreFault);
  expect(inspect(error)).not.toContain(KEY_ID.slice(0, 8));
});

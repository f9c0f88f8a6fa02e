/** The main story on each log, through each stock client, and what it leaves on disk. */

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { filesUnder } from "../scripts/sources.mjs";
import { arnIn, DATA_KEY, eventually, startTestFleet, type TestFleet } from "./support/fleet.ts";
import { describeWithKafka, readAllRecords } from "./support/kafka.ts";
import { query } from "./support/postgres.ts";
import { describeWithPython } from "./support/python.ts";
import { awsCliCaller, boto3Caller, javaScriptCaller, tellStory } from "./support/story.ts";

// FIPS 197, appendix C.3. Its key is a run of counting bytes, so the searched key is another.
const FIPS_KEY = "000102030405060708090A0B0C0D0E0F101112131415161718191A1B1C1D1E1F";
const PlainText = "00112233445566778899AABBCCDDEEFF";
const CIPHER_TEXT = "8EA2B7CA516745BFEAFC49904B496089";
const SEARCHED_KEY = Buffer.from(
  "A key that must never be stored!".replaceAll(" ", "\xff"),
  "latin1",
);
const ECB = { Symmetric: { Mode: "ECB" } };

const known = (KeyId: string, Material: string) => ({
  KeyId,
  Material,
  KeyAttributes: DATA_KEY,
  ReplicationRegions: ["us-west-2"],
});
const keys = {
  Keys: [
    known("fips197appendixc3", FIPS_KEY),
    known("searchedfor000000", SEARCHED_KEY.toString("hex")),
  ],
};
const arnOf = (id: string) => `arn:aws:payment-cryptography:us-east-1:111122223333:key/${id}`;

/** Raw, hex, and base64 of both alphabets at each of its three alignments. */
function spellingsOf(bytes: Buffer): Buffer[] {
  const hex = bytes.toString("hex");
  const base64 = [0, 1, 2].flatMap((skip) =>
    ["base64", "base64url"].map((kind) => bytes.subarray(skip, skip + 15).toString(kind)),
  );
  return [bytes, ...[hex, hex.toUpperCase(), ...base64].map((text) => Buffer.from(text))];
}
const holds = (haystack: Buffer, needle: Buffer) =>
  spellingsOf(needle).some((spelling) => haystack.includes(spelling));

/** Postgres compresses long values on disk, so the tables are also read through it. */
async function dumpTables(url: string): Promise<Buffer> {
  const tables = await query(
    url,
    `select format('%I.%I', schemaname, tablename) as name from pg_tables
      where schemaname not in ('pg_catalog', 'information_schema')`,
  );
  const rows = await Promise.all(tables.map(({ name }) => query(url, `table ${name}`)));
  const cells = rows.flat().flatMap((row) => Object.values(row));
  return Buffer.concat(
    cells.map((cell) => (Buffer.isBuffer(cell) ? cell : Buffer.from(`${cell}`))),
  );
}

function storyOn(options: object, readTopics: (fleet: TestFleet) => Promise<Buffer>) {
  let fleet: TestFleet;
  const logged = [];
  const note = (...line) => logged.push(line);
  beforeAll(async () => {
    const logger = { info: note, warn: note, error: note };
    fleet = await startTestFleet({ ...options, keys, logger });
  });
  afterAll(() => fleet?.stop());

  it("runs through the JavaScript SDK", () => tellStory(javaScriptCaller(fleet)));
  describeWithPython("Python's clients", () => {
    it("runs through boto3", () => tellStory(boto3Caller(fleet)));
    it("runs through the AWS CLI", () => tellStory(awsCliCaller(fleet)));
  });

  it("gives the published answer on a replica, from the moment the fleet is ready", async () => {
    const KeyIdentifier = arnIn("us-west-2", arnOf("fips197appendixc3"));
    const input = { KeyIdentifier, PlainText, EncryptionAttributes: ECB };
    expect((await fleet.call("us-west-2", "EncryptData", input)).CipherText).toBe(CIPHER_TEXT);
  });

  it("refuses a replica as soon as it shows as stopped", async () => {
    const arn = await fleet.createKey("us-east-1", ["us-east-2"]);
    const replica = { KeyIdentifier: arnIn("us-east-2", arn) };
    const use = () =>
      fleet.call("us-east-2", "EncryptData", { ...replica, PlainText, EncryptionAttributes: ECB });
    for (let round = 0; round < 10; round++) {
      await eventually(use);
      await fleet.call("us-east-1", "StopKeyUsage", { KeyIdentifier: arn });
      while ((await fleet.call("us-east-2", "GetKey", replica)).Key.Enabled)
        await use().catch(() => {});
      await expect(use()).rejects.toMatchObject({ name: "ValidationException" });
      await fleet.call("us-east-1", "StartKeyUsage", { KeyIdentifier: arn });
    }
  });

  it("leaves a key's bytes in no database, topic, file or log", async () => {
    const KeyIdentifier = arnOf("searchedfor000000");
    await fleet.synchronized(KeyIdentifier);
    const input = { KeyIdentifier, PlainText, EncryptionAttributes: ECB };
    await fleet.call("us-east-1", "EncryptData", input);
    const tables = fleet.regions.map((region) => dumpTables(fleet.region(region).databaseUrl));
    const places = {
      tables: Buffer.concat(await Promise.all(tables)),
      topics: await readTopics(fleet),
    };
    const id = Buffer.from("searchedfor000000");
    for (const [place, bytes] of Object.entries(places)) {
      expect(holds(bytes, id), `the key's id in the ${place}`).toBe(true);
      expect(holds(bytes, SEARCHED_KEY), `the key in the ${place}`).toBe(false);
    }
    expect(holds(Buffer.from(JSON.stringify(logged)), SEARCHED_KEY)).toBe(false);
    const files = filesUnder(fleet.dataDir);
    expect(files).toContain(join(fleet.dataDir, "postgres/postgres.log"));
    expect(files.filter((file) => holds(readFileSync(file), SEARCHED_KEY))).toEqual([]);
  });
}

it("would find a key in any of its spellings", () => {
  for (const kind of ["latin1", "hex", "base64", "base64url"]) {
    for (const before of ["", "a", "ab"]) {
      const text = Buffer.concat([Buffer.from(before), SEARCHED_KEY]).toString(kind);
      expect(holds(Buffer.from(text, "latin1"), SEARCHED_KEY)).toBe(true);
    }
  }
});

describe("on the embedded log", () => {
  storyOn({}, (fleet) => dumpTables(fleet.postgres.url("log")));
});

describeWithKafka("on Kafka", ({ brokers }) => {
  storyOn({ log: "kafka", kafkaBrokers: brokers }, async ({ log, regions }) => {
    const topics = await Promise.all(regions.map((region) => readAllRecords(log, region)));
    return Buffer.concat(topics.flat());
  });
});

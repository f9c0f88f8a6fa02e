/**
 * The limit of replication: pg → kafkajs → pg, with no HTTP, cryptography, audit or acknowledgement.
 * One process for each role. Writes commit one by one, with an outbox row; the rest is batched.
 */
import { createRequire } from "node:module";
import { Kafka, logLevel, Partitioners } from "kafkajs";
import pg from "pg";

const BATCH_SIZE = 500;
const { role, url, brokers, topic } = JSON.parse(process.env.PIPELINE);
const kafka = new Kafka({ brokers, logLevel: logLevel.NOTHING });
const database = new pg.Client(url);
await database.connect();

async function relay() {
  const admin = kafka.admin();
  await admin.createTopics({ topics: [{ topic, numPartitions: 1 }], waitForLeaders: false });
  await admin.disconnect();
  const producer = kafka.producer({ createPartitioner: Partitioners.DefaultPartitioner });
  await producer.connect();
  let woken = () => {};
  database.on("notification", () => woken());
  await database.query("LISTEN outbox");
  process.send("ready");
  for (;;) {
    const wakeup = new Promise((resolve) => (woken = resolve));
    const text = `SELECT id, event FROM outbox LIMIT ${BATCH_SIZE}`;
    const { rows } = await database.query({ name: "read", text });
    if (rows.length === 0) {
      await wakeup;
      continue;
    }
    const messages = rows.map(({ id, event }) => ({ key: id, value: event }));
    await producer.send({ topic, acks: -1, messages });
    const values = [rows.map(({ id }) => id)];
    await database.query({ name: "done", text: "DELETE FROM outbox WHERE id = ANY($1)", values });
  }
}

async function replica() {
  const consumer = kafka.consumer({ groupId: `${topic}-${process.pid}` });
  await consumer.connect();
  await consumer.subscribe({ topic, fromBeginning: true });
  const text = `WITH stored AS (
    INSERT INTO keys SELECT * FROM unnest($1::text[], $2::text[]) ON CONFLICT DO NOTHING)
    SELECT pg_notify('stored', array_to_string($1::text[], ' '))`;
  await consumer.run({
    autoCommit: false,
    async eachBatch({ batch: { messages } }) {
      // A notification holds 8,000 bytes: 450 ids.
      for (let first = 0; first < messages.length; first += 450) {
        const part = messages.slice(first, first + 450);
        const values = [part.map(({ key }) => `${key}`), part.map(({ value }) => `${value}`)];
        await database.query({ name: "store", text, values });
      }
    },
  });
  process.send("ready");
}

// kafkajs 2.2.4 spins on a timer while idle, which would take CPU from the other side's rounds.
const queue = createRequire(import.meta.url)("kafkajs/src/network/requestQueue").prototype;
const schedule = queue.scheduleCheckPendingRequests;
queue.scheduleCheckPendingRequests = function () {
  if (this.pending.length > 0) schedule.call(this);
};

await { relay, replica }[role]();

/** Real processes on three brokers: after each fault a stop reaches its replica, with no operator. */
import kafkajs from "kafkajs";
import { afterAll, beforeAll, expect, it, onTestFinished } from "vitest";
import { Brokers } from "../../packages/log/src/kafka/brokers.ts";
import { UNDER_TEST } from "../support/builds.ts";
import { type Deployment, initDeployment } from "../support/deployment.ts";
import { eventually } from "../support/fleet.ts";
import { describeWithThreeBrokers, outsider, readAllRecords } from "../support/kafka.ts";
import { createTestDatabase } from "../support/postgres.ts";
import { replicatedKey } from "../support/stops.ts";

const [A, B] = ["us-east-1", "us-west-2"];
const LIMIT = { timeout: 240_000 };

describeWithThreeBrokers("a stop reaches its replica", (kafka) => {
  const others = outsider(kafka.brokers);
  const replicators = {};
  let fleet: Deployment;
  let log: ReturnType<typeof kafka.openLog>;
  let topic: string;
  let deadNode: number;

  beforeAll(async () => {
    const options = { regions: [A, B], postgres: await createTestDatabase(), command: UNDER_TEST };
    fleet = await initDeployment({ ...options, brokers: kafka.brokers });
    await fleet.edit((config) => (config.settings.durability = "local"));
    log = kafka.openLog({ topicPrefix: fleet.config().name });
    topic = `${fleet.config().name}.${A}`;
    await Promise.all(
      [A, B].map(async (region) => {
        await fleet.serve(region);
        replicators[region] = await fleet.replicate(region);
      }),
    );
    await fleet.converged();
    const topics = [1, 2, 3].map((nodeId) => ({
      topic: `${kafka.topicPrefix}.lone-${nodeId}`,
      replicaAssignment: [{ partition: 0, replicas: [nodeId] }],
    }));
    await others.admin((it) => it.createTopics({ topics, waitForLeaders: false }));
  }, LIMIT.timeout);
  afterAll(() => fleet?.stop());

  const leaderInSync = () =>
    eventually(async () => {
      const { leader, inSync, replicas } = await log.layoutOf(A);
      expect([inSync.length, leader.nodeId]).toEqual([3, replicas[0]]);
      return leader;
    }, 120_000);

  /** What the replica's replicator logs from now on. */
  function watchReplica() {
    const { lines } = replicators[B];
    const known = lines.length;
    return () => JSON.stringify(lines.slice(known));
  }

  it.each(["zstd", "lz4", "snappy", "gzip"])("when the topic is set to %s", async (codec) => {
    const key = await replicatedKey(fleet, A, B);
    await others.changeTopic(topic, { "compression.type": codec });
    await key.stopArrives();
  });

  it("behind a batch that cannot be read, which is quarantined", LIMIT, async () => {
    const key = await replicatedKey(fleet, A, B);
    const logged = watchReplica();
    const known = (await readAllRecords(log, A)).length;
    const messages = [{ value: Buffer.alloc(17 << 20) }];
    const compression = kafkajs.CompressionTypes.GZIP;
    await others.producer((it) => it.send({ topic, messages, compression }));
    await key.stopArrives();
    await eventually(() => expect(logged()).toMatch(/Quarantined.*cannot be read: gzip/));
    // The owner cannot tell what the batch held, so it writes all that it has again.
    await eventually(async () => {
      const later = (await readAllRecords(log, A)).slice(known).join();
      expect(new Set(later.match(/"keyId":"\w+"/g)).size).toBe(5);
    });
  });

  it("when the stop itself is in such a batch, by repair", LIMIT, async () => {
    const key = await replicatedKey(fleet, A, B);
    await replicators[B].stop();
    const known = (await readAllRecords(log, A)).length;
    await key.stop();
    const unread = await eventually(async () => {
      const records = (await readAllRecords(log, A)).slice(known);
      expect(records.join()).toContain('"enabled":false');
      return records;
    });
    // As a mirror might: the unread records come back in one batch, and go where they were.
    await replicators[A].stop();
    const messages = [...unread, Buffer.alloc(17 << 20)].map((value) => ({ value }));
    const compression = kafkajs.CompressionTypes.GZIP;
    const [{ baseOffset: offset }] = await others.producer((it) =>
      it.send({ topic, messages, compression }),
    );
    const partitions = [{ partition: 0, offset }];
    await others.admin(async (it) => {
      await it.fetchTopicOffsets(topic);
      await it.deleteTopicRecords({ topic, partitions });
    });
    replicators[B] = await fleet.replicate(B);
    await eventually(() => expect(JSON.stringify(replicators[B].lines)).toContain("Quarantined"));
    await key.use();
    replicators[A] = await fleet.replicate(A);
    await key.arrived();
  });

  it("when the leader moves, and its readers with it", LIMIT, async () => {
    const key = await replicatedKey(fleet, A, B);
    const former = await leaderInSync();
    const logged = watchReplica();
    await log.moveLeader(A);
    await key.stopArrives();
    const { address } = await leaderInSync();
    const notice = `${topic}: its leader is ${address}, not ${former.address}`;
    await eventually(() => expect(logged()).toContain(notice));
  });

  it("when the leader is cut off from the controller alone", LIMIT, async () => {
    const [during, after] = [await replicatedKey(fleet, A, B), await replicatedKey(fleet, A, B)];
    const former = await leaderInSync();
    onTestFinished(await kafka.trio.harm(former.nodeId, "cut"));
    await during.stopArrives();
    await eventually(async () => {
      expect((await log.layoutOf(A)).leader.nodeId).not.toBe(former.nodeId);
    });
    await after.stopArrives();

    const cluster = { brokers: [former.address] };
    const brokers = new Brokers(() => cluster, topic);
    onTestFinished(() => brokers.close());
    const signal = AbortSignal.timeout(30_000);
    const stale = await brokers.send(former.address, "Metadata", { topics: [topic] }, signal);
    expect(stale.topics[0].partitions[0].leader).toBe(former.nodeId);
    // Even a client that knows of no other broker is not misled.
    await eventually(async () => {
      expect((await brokers.look(signal)).layout.leader.nodeId).not.toBe(former.nodeId);
    });
  });

  it.each([
    ["frozen", "paused", "no answer in"],
    ["killed", "dead", "broker 127.0.0.1"],
  ])("when the leader is %s, and its readers say why they wait", LIMIT, async (_, harm, cause) => {
    const key = await replicatedKey(fleet, A, B);
    const { nodeId } = await leaderInSync();
    const logged = watchReplica();
    const end = await kafka.trio.harm(nodeId, harm);
    // The last tests run on two brokers.
    if (harm === "paused") onTestFinished(end);
    else deadNode = nodeId;
    await key.stopArrives();
    expect(logged()).toContain(cause);
  });

  it("once enough replicas are in sync again, which the writer asks for", LIMIT, async () => {
    const key = await replicatedKey(fleet, A, B);
    await others.changeTopic(topic, { "min.insync.replicas": "3" });
    const cause = "fewer brokers are in sync than min.insync.replicas";
    await eventually(() => expect(JSON.stringify(replicators[A].lines)).toContain(cause));
    await key.stop();
    await others.changeTopic(topic, { "min.insync.replicas": "2" });
    await key.arrived();
  });

  it("when the topic is deleted, beside other teams' topics without a leader", LIMIT, async () => {
    await expect(kafka.openLog({ timeoutMs: 2000 }).layoutOf(`lone-${deadNode}`)).rejects.toThrow(
      "LEADER_NOT",
    );
    const key = await replicatedKey(fleet, A, B);
    await log.deleteTopic(A);
    await key.stopArrives();
    await eventually(async () => {
      const { stdout } = await fleet.cli(["status", "--json"]);
      expect(JSON.parse(stdout)).toMatchObject({ converged: true });
    }, 60_000);
  });
});

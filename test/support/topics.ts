/** A deployment's topics, as someone with access to Kafka sees and harms them. */
import { splitSignedText } from "@keyfleet/domain";
import { kafkaTopicName } from "@keyfleet/log";
import { Kafka, logLevel } from "kafkajs";
import { readAllRecords, type TestKafka } from "./kafka.ts";

export function topicsOf(kafka: TestKafka, topicPrefix: string) {
  const log = kafka.openLog({ topicPrefix });
  const options = { brokers: kafka.brokers, logLevel: logLevel.NOTHING, connectionTimeout: 20_000 };

  async function administer(region: string, task) {
    const admin = new Kafka(options).admin();
    await admin.connect();
    try {
      const topic = kafkaTopicName(topicPrefix, region);
      const [{ high }] = await admin.fetchTopicOffsets(topic);
      return await task({ admin, topic, end: high });
    } finally {
      await admin.disconnect();
    }
  }

  return {
    async events(region: string) {
      const records = await readAllRecords(log, region);
      return records.map((record) => JSON.parse(splitSignedText(String(record)).payload));
    },
    /** The offset that the next record gets. */
    end: (region: string) => administer(region, ({ end }) => end),
    /** As retention does. */
    deleteBefore: (region: string, offset: string) =>
      administer(region, ({ admin, topic }) =>
        admin.deleteTopicRecords({ topic, partitions: [{ partition: 0, offset }] }),
      ),
    delete: (region: string) => log.deleteTopic(region),
  };
}

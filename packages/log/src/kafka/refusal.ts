/** A broker's error codes: what they mean here, and which of them are transient. */
import { setTimeout as sleep } from "node:timers/promises";
import { describeErrorCode } from "./kafkajs.ts";
import type { Outcome } from "./responses.ts";

export const CODES = {
  offsetOutOfRange: 1,
  unknownTopic: 3,
  leaderNotAvailable: 5,
  notLeader: 6,
  replicaNotAvailable: 9,
  messageTooLarge: 10,
  recordListTooLarge: 18,
  notEnoughReplicas: 19,
  notEnoughReplicasAfterAppend: 20,
  topicAuthorizationFailed: 29,
  topicAlreadyExists: 36,
  notController: 41,
  fencedLeaderEpoch: 74,
  unknownLeaderEpoch: 75,
  offsetNotAvailable: 78,
  throttled: 89,
  unknownTopicId: 100,
} as const;

/** What a broker answers while a topic is created, deleted or moved, or a quota is used up. */
const TRANSIENT = new Set<number>([
  ...[CODES.offsetOutOfRange, CODES.offsetNotAvailable, CODES.unknownTopic, CODES.unknownTopicId],
  ...[CODES.leaderNotAvailable, CODES.notLeader, CODES.replicaNotAvailable, CODES.notController],
  ...[CODES.fencedLeaderEpoch, CODES.unknownLeaderEpoch, CODES.throttled],
]);
const TOO_FEW_REPLICAS = "fewer brokers are in sync than min.insync.replicas asks for";
const ADVICE: Record<number, string> = {
  [CODES.messageTooLarge]: "raise the topic's max.message.bytes",
  [CODES.recordListTooLarge]: "raise the topic's segment.bytes",
  [CODES.notEnoughReplicas]: TOO_FEW_REPLICAS,
  [CODES.notEnoughReplicasAfterAppend]: TOO_FEW_REPLICAS,
};
const FIRST_PAUSE_MS = 25;
const LONGEST_PAUSE_MS = 400;

/** The operation that a request needs an ACL for. */
export type Permission = "Read" | "Write" | "Create" | "Delete" | "Describe" | "DescribeConfigs";

export class BrokerRefusal extends Error {
  readonly code: number;

  constructor({ errorCode, errorMessage }: Outcome, needed?: Permission) {
    const isDenied = errorCode === CODES.topicAuthorizationFailed && needed;
    const detail = isDenied
      ? `this region's login needs an ACL for ${needed} on the topic`
      : (errorMessage ?? ADVICE[errorCode]);
    // kafkajs has no name for this one.
    const name = errorCode === CODES.throttled ? "throttled" : describeErrorCode(errorCode);
    super(detail ? `${name} (${detail})` : name);
    this.code = errorCode;
  }
}

export function isRefusal(error: unknown, code: number): error is BrokerRefusal {
  return error instanceof BrokerRefusal && error.code === code;
}

export function accepted<Answer extends Outcome>(answer: Answer, needed: Permission): Answer {
  if (answer.errorCode !== 0) throw new BrokerRefusal(answer, needed);
  return answer;
}

/** The broker's refusal behind an error of kafkajs's public client, if there is one. */
export function refusalIn(error: unknown, needed?: Permission): BrokerRefusal | undefined {
  if (!(error instanceof Error)) return undefined;
  const { type, code } = error as { type?: unknown; code?: unknown };
  if (typeof type !== "string" || typeof code !== "number") return refusalIn(error.cause, needed);
  const unnamed = /^Unknown error code (\d+)/.exec(error.message)?.[1];
  return new BrokerRefusal({ errorCode: unnamed ? Number(unnamed) : code }, needed);
}

export function only<Item>([item]: readonly Item[]): Item {
  if (item === undefined) throw new Error("the broker's answer leaves out the topic");
  return item;
}

/** Retries `task` after each transient refusal, until the signal aborts. */
export async function retryTransient<Result>(
  signal: AbortSignal,
  task: () => Promise<Result>,
): Promise<Result> {
  let last: BrokerRefusal | undefined;
  for (let pauseMs = FIRST_PAUSE_MS; ; pauseMs = Math.min(2 * pauseMs, LONGEST_PAUSE_MS)) {
    try {
      return await task();
    } catch (error) {
      if (error instanceof BrokerRefusal && TRANSIENT.has(error.code)) last = error;
      else if (!last || !signal.aborted) throw error;
      // The call timed out, and the last refusal explains why.
      else throw new Error(`${(error as Error).message}, after ${last.message}`);
      await sleep(pauseMs);
      if (signal.aborted) throw last;
    }
  }
}

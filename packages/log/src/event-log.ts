/**
 * One ordered topic per region. A region appends only to its own topic and reads all of them.
 *
 * Callers own retrying: a call fails within a bounded time, and a later call may succeed.
 */
export interface EventLog {
  /**
   * Resolves once the log has stored every record, in order. After a rejection the outcome is
   * unknown. A topic that is missing is created.
   */
  append(region: string, records: readonly Buffer[]): Promise<void>;

  /** Reads what follows `request.cursor`. A topic that is missing reads as empty. */
  read(region: string, request: ReadRequest): Promise<LogBatch>;

  close(): Promise<void>;
}

export interface ReadRequest {
  /** From an earlier batch, of this or another process. Left out: the oldest record kept. */
  cursor: string | undefined;
  /** The most records to return. A batch of large ones has fewer. */
  limit: number;
  /** How long to wait for a first record before answering with none. */
  waitMs: number;
  /** Ends the wait early; the call then answers with no records. */
  signal?: AbortSignal;
}

export interface LogBatch {
  records: LogRecord[];
  /** Opaque. Equals the request's cursor when nothing was read, passed or lost. */
  cursor: string | undefined;
  /**
   * The topic does not continue from the cursor: records expired unread, or it was truncated,
   * deleted or replaced. The batch then starts at the oldest record kept. Reported once.
   */
  gap: boolean;
  /** How many records the topic held beyond this batch. */
  remaining: number;
  /** The offset of the oldest record that the topic held. Left out if the read did not learn it. */
  start?: number;
}

export interface LogRecord {
  /** Never the record's identity: a topic that was truncated or replaced uses it again. */
  offset: number;
  value: Buffer;
  /** Set if this offset, and maybe some before it, cannot be read. It says why. */
  unreadable?: string;
}

/** Kafka's default limit on a batch is 1 MiB; this leaves room for its framing. */
export const MAX_RECORD_BYTES = 900_000;

/** Refuses a whole append before any of it is stored, alike on every log. */
export function checkRecordSizes(records: readonly Buffer[]): void {
  const oversized = records.find((record) => record.length > MAX_RECORD_BYTES);
  if (oversized) {
    throw new RangeError(
      `A record of ${oversized.length} bytes is over the log's limit of ${MAX_RECORD_BYTES}`,
    );
  }
}

export class LogClosedError extends Error {
  constructor() {
    super("The event log is closed");
  }
}

import { randomBytes } from "node:crypto";
import { type Bounds, type MarkedRecord, parseCursor, resume, toBatch } from "../cursor.ts";
import type { LogBatch, ReadRequest } from "../event-log.ts";
import { Mutex } from "../mutex.ts";
import type { LogTable } from "./log-table.ts";

const TAIL_RECORDS = 512;
const TAIL_BYTES = 4_000_000;

/** What this process, the table's only writer, knows of a topic without a query. */
interface View extends Bounds {
  /** The newest records, at least one if there is any. */
  tail: MarkedRecord[];
}

/** One region's records. A mutex guards the table, so that the view stays in step with it. */
export class EmbeddedTopic {
  readonly #table: LogTable;
  readonly #region: string;
  readonly #mutex = new Mutex();
  #view: View | undefined;

  constructor(table: LogTable, region: string) {
    this.#table = table;
    this.#region = region;
  }

  append(values: readonly Buffer[], appendedAt: Date): Promise<void> {
    return this.#withView(async ({ start, end, tail }) => {
      const mark = randomBytes(9).toString("base64url");
      const records = values.map((value, index) => ({
        offset: end + index,
        mark,
        value: Buffer.from(value),
      }));
      await this.#table.insert(this.#region, records, appendedAt);
      this.#view = { start, end: end + records.length, tail: newest([...tail, ...records]) };
    });
  }

  look(request: ReadRequest): LogBatch | Promise<LogBatch> {
    const view = this.#view;
    const first = view?.tail[0]?.offset ?? view?.end ?? 0;
    const wanted = request.cursor ? parseCursor(request.cursor).offset - 1 : -1;
    if (view && (wanted >= first || first === view.start)) {
      const from = resume(request.cursor, view, view.tail[wanted - first]);
      const index = from.offset - first;
      if (index >= 0) {
        const records = view.tail.slice(index, index + request.limit);
        return toBatch(request.cursor, from, records, view.end);
      }
    }
    return this.#withView(async (current) => {
      const [previous] = await this.#select(wanted, 1, current);
      const from = resume(request.cursor, current, previous);
      const records = await this.#select(from.offset, request.limit, current);
      return toBatch(request.cursor, from, records, current.end);
    });
  }

  expireBefore(offset: number): Promise<void> {
    return this.#withView(async ({ end }) => {
      this.#view = undefined;
      await this.#table.deleteBefore(this.#region, Math.min(offset, end));
    });
  }

  delete(): Promise<void> {
    return this.#withView(async () => {
      this.#view = undefined;
      await this.#table.deleteTopic(this.#region);
    });
  }

  #withView<Result>(task: (view: View) => Promise<Result>): Promise<Result> {
    return this.#mutex.run(async () => {
      try {
        this.#view ??= await this.#load();
        return await task(this.#view);
      } catch (error) {
        // A write that failed may still have been committed.
        this.#view = undefined;
        throw error;
      }
    });
  }

  async #load(): Promise<View> {
    const bounds = await this.#table.bounds(this.#region);
    return { ...bounds, tail: await this.#select(bounds.end - 1, 1, bounds) };
  }

  async #select(start: number, count: number, bounds: Bounds): Promise<MarkedRecord[]> {
    if (start < bounds.start || start >= bounds.end) return [];
    return this.#table.select(this.#region, { start, end: Math.min(start + count, bounds.end) });
  }
}

function newest(records: MarkedRecord[]): MarkedRecord[] {
  let bytes = 0;
  const lastDropped = records.findLastIndex((record, index) => {
    bytes += record.value.length;
    return bytes > TAIL_BYTES || records.length - index > TAIL_RECORDS;
  });
  return records.slice(lastDropped + 1);
}

/** Faults between regions and their log, as wrappers: the services inside know nothing of them. */

import { hash } from "node:crypto";
import { type Clock, sleep } from "@keyfleet/domain";
import type { EventLog, LogBatch, ReadRequest } from "@keyfleet/log";
import type { Fault } from "@keyfleet/operator-api";

/** A reader that does not wait would otherwise spin on records that are held back. */
const SHORTEST_HOLD_MS = 20;

export class LinkFaults {
  readonly #clock: Clock;
  readonly #faults = new Map<string, Fault>();
  /** When each record was appended, by topic and hash, for as long as a delay may hold it. */
  readonly #appendedAt = new Map<string, Map<string, number>>();
  readonly #waits = new Set<AbortController>();

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  list(): Fault[] {
    return [...this.#faults.values()];
  }

  /** Replaces an earlier fault of the same region or link. A delay of 0 ends the delay. */
  add(fault: Fault): void {
    if (fault.kind === "delay" && fault.ms === 0) this.#faults.delete(placeOf(fault));
    else this.#faults.set(placeOf(fault), fault);
    for (const wait of this.#waits) wait.abort();
  }

  /** Does nothing if another fault has replaced this one. */
  remove(fault: Fault): void {
    if (this.#faults.get(placeOf(fault)) === fault) this.#faults.delete(placeOf(fault));
    for (const wait of this.#waits) wait.abort();
  }

  clear(): void {
    this.#faults.clear();
    this.#appendedAt.clear();
    for (const wait of this.#waits) wait.abort();
  }

  isDown(region: string): boolean {
    return this.#faults.get(region)?.kind === "down";
  }

  /** The log as one region sees it. Closing it leaves the shared log open. */
  logOf(region: string, log: EventLog): EventLog {
    return {
      append: async (topic, records) => {
        this.#requireLink(region, topic);
        this.#noteAppend(topic, records);
        await log.append(topic, records);
      },
      read: (topic, request) => this.#read(region, log, topic, request),
      close: async () => {},
    };
  }

  #requireLink(region: string, topic: string): void {
    const places = [region, "log", `log ${topic}`, `cut ${topic}>${region}`];
    const fault = places.map((place) => this.#faults.get(place)).find(Boolean);
    if (fault) throw new Error(`${region} cannot reach the log (fault ${fault.kind})`);
  }

  #noteAppend(topic: string, records: readonly Buffer[]): void {
    const delays = this.list().map((f) => (f.kind === "delay" && f.from === topic ? f.ms : 0));
    const longest = Math.max(0, ...delays);
    if (longest === 0) return;
    const now = this.#clock.now();
    const times = this.#appendedAt.get(topic) ?? new Map<string, number>();
    this.#appendedAt.set(topic, times);
    for (const [name, at] of times) {
      if (at + longest > now) break;
      times.delete(name);
    }
    for (const name of records.map(nameOf)) if (!times.has(name)) times.set(name, now);
  }

  /** Faults are applied after the inner read, so they also hold for a read that was waiting. */
  async #read(reader: string, log: EventLog, topic: string, request: ReadRequest) {
    const deadline = this.#clock.now() + Math.max(request.waitMs, SHORTEST_HOLD_MS);
    this.#requireLink(reader, topic);
    let batch = await log.read(topic, request);
    for (;;) {
      this.#requireLink(reader, topic);
      const holds = this.#holdsMs(topic, reader, batch);
      const firstHeld = holds.findIndex((ms) => ms > 0);
      if (firstHeld < 0) return batch;
      const leftMs = deadline - this.#clock.now();
      if (firstHeld > 0) {
        // A cursor is opaque, so the log itself must cut the batch short.
        batch = await log.read(topic, { ...request, limit: firstHeld });
      } else if (leftMs > 0 && !request.signal?.aborted) {
        await this.#wait(Math.min(holds[0] ?? 0, leftMs), request.signal);
      } else {
        const remaining = batch.remaining + batch.records.length;
        return { records: [], cursor: request.cursor, gap: false, remaining };
      }
    }
  }

  #holdsMs(topic: string, reader: string, { records }: LogBatch): number[] {
    const fault = this.#faults.get(`${topic}>${reader}`);
    if (fault?.kind !== "delay") return [];
    return records.map(({ value }) => {
      const at = this.#appendedAt.get(topic)?.get(nameOf(value));
      return at === undefined ? 0 : at + fault.ms - this.#clock.now();
    });
  }

  /** Ends early when the faults change. */
  async #wait(delayMs: number, signal: AbortSignal | undefined): Promise<void> {
    const wait = new AbortController();
    const end = () => wait.abort();
    this.#waits.add(wait);
    signal?.addEventListener("abort", end);
    await sleep(this.#clock, delayMs, wait.signal);
    signal?.removeEventListener("abort", end);
    this.#waits.delete(wait);
  }
}

function placeOf(fault: Fault): string {
  if (fault.kind === "delay") return `${fault.from}>${fault.to}`;
  if (fault.kind === "cut") return `cut ${fault.from}>${fault.to}`;
  if (fault.kind === "log-outage") return fault.region ? `log ${fault.region}` : "log";
  return fault.region;
}

function nameOf(record: Buffer): string {
  return hash("sha256", record, "base64");
}

/** Makes calls as an SDK would, retries included, and writes down what came of each. */
import { AwsException } from "@keyfleet/aws-protocol";
import { messageOf, sleep } from "@keyfleet/domain";
import type { KeyView } from "@keyfleet/operator-api";
import type { CallRecord, KeySeen, ViewRecord } from "../check/history.ts";
import type { SeededRandom } from "../random.ts";
import type { FleetUnderTest } from "./fleet-under-test.ts";
import type { Answer, Request } from "./requests.ts";

const ATTEMPTS = 3;
const FIRST_BACKOFF_MS = 50;

export class Clients {
  /** In the order of their ends. */
  readonly calls: CallRecord[] = [];
  readonly views: ViewRecord[] = [];
  startedAt: number;
  readonly #fleet: FleetUnderTest;
  readonly #instances: number;
  readonly #random: SeededRandom;
  #count = 0;

  constructor(fleet: FleetUnderTest, instances: number, random: SeededRandom) {
    this.#fleet = fleet;
    this.#instances = instances;
    this.#random = random;
    this.startedAt = fleet.clock.now();
  }

  elapsed(): number {
    return this.#fleet.clock.now() - this.startedAt;
  }

  /** Earlier calls get negative times. */
  startTimeline(): void {
    const shift = this.elapsed();
    this.startedAt += shift;
    for (const record of [...this.calls, ...this.views]) {
      record.startMs -= shift;
      record.endMs -= shift;
    }
  }

  async call(request: Request, instance = this.#random.between(1, this.#instances)) {
    const { region, operation, input, subject, sets, days, notFound, denied } = request;
    const startMs = this.elapsed();
    const invocationId = `lab-${this.#count++}`;
    let inDoubt = false;
    for (let attempts = 1; ; attempts++) {
      let result: Pick<CallRecord, "outcome"> & Partial<CallRecord>;
      try {
        const answer = await this.#fleet.call({ region, instance, operation, input, invocationId });
        result = { outcome: "ok", ...request.read?.(answer as Answer) };
      } catch (cause) {
        const { name, mayHaveTakenEffect } = cause as Error & { mayHaveTakenEffect?: boolean };
        const refused = cause instanceof AwsException && cause.status < 500;
        inDoubt ||= !refused && mayHaveTakenEffect !== false && sets !== undefined;
        if (!refused && attempts < ATTEMPTS && name !== "InternalServerException") {
          await sleep(this.#fleet.clock, FIRST_BACKOFF_MS * 2 ** (attempts - 1));
          instance = (instance % this.#instances) + 1;
          continue;
        }
        const outcome = inDoubt ? "unknown" : refused ? "refused" : "failed";
        const shown = { ResourceNotFoundException: notFound, AccessDeniedException: denied };
        const saw = shown[name as keyof typeof shown];
        result = { outcome, saw, error: `${name}: ${messageOf(cause)}` };
      }
      const call = { region, instance, attempts, operation, subject, sets, days };
      const record: CallRecord = { startMs, endMs: this.elapsed(), ...call, ...result };
      this.calls.push(record);
      return record;
    }
  }

  /** Undefined if the region does not answer. */
  async view(region: string, keyId: string): Promise<ViewRecord | undefined> {
    return (await this.#views(region, [keyId]))?.[0];
  }

  /** By key id. Undefined if the region does not answer. */
  async viewAll(region: string, keyIds: string[]) {
    const views = await this.#views(region, keyIds);
    return views && new Map(views.map(({ keyId, key }) => [keyId, key]));
  }

  async #views(region: string, ids: string[]): Promise<ViewRecord[] | undefined> {
    const startMs = this.elapsed();
    const page = await this.#fleet
      .operator(region)
      .keys({ ids })
      .catch(() => undefined);
    if (!page) return undefined;
    const views = ids.map((keyId) => {
      const key = page.items.map(seenIn).find((item) => item.keyId === keyId);
      return { startMs, endMs: this.elapsed(), region, keyId, key };
    });
    this.views.push(...views);
    return views;
  }
}

export function seenIn(view: KeyView): KeySeen {
  const { keyId, version, primary, replicas, status, enabled, held, checkValue } = view;
  const { replication, deleteAt, history } = view;
  const lastChange = history.findLast(({ type }) => /Usage|Stopped|Deletion/.test(type));
  return {
    ...{ keyId, version, primary, replicas, status, enabled, held, checkValue, replication },
    ...{ deleteAt, stoppedByConflict: lastChange?.type === "KeyStoppedByConflict" },
  };
}

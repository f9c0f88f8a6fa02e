/** What one region has, and what passes between regions. Equal values are one object. */
import type { Conflict, KeyEntry, KeyVersion } from "@keyfleet/domain";
import { type Change, names, type RegionName } from "./model.ts";

export interface Region {
  id: number;
  name: RegionName;
  entry: KeyEntry;
  sequenceFloor: number | undefined;
  /** Known to the model only: the change that the entry holds. */
  head: Change;
  /** Known to the model only: the writes that the region made or heard of, by id. */
  known: Change[];
}

type Content =
  | { type: "state"; change: Change }
  | { type: "conflicts"; conflicts: Conflict[]; writes: Change[] }
  | { type: "acknowledgement"; follower: RegionName; version: KeyVersion };

export type Message = Content & { id: number };

export function remember<Key, Value>(memo: Map<Key, Value>, key: Key, make: () => Value): Value {
  if (!memo.has(key)) memo.set(key, make());
  return memo.get(key) as Value;
}

/** Without repeats, by id. */
export function union<Item extends { id: number }>(a: Item[], b: Item[]): Item[] {
  if (b.every((item) => a.includes(item))) return a;
  return [...new Set([...a, ...b])].sort((x, y) => x.id - y.id);
}

export const idsOf = (items: { id: number }[]) => items.map(({ id }) => id).join();

/** Numbers each distinct value, so that a state of the fleet is a few numbers. */
export class Catalog {
  readonly #changes = new Map<string, Change>();
  readonly #regions = new Map<string, Region>();
  readonly #messages = new Map<string, Message>();

  change(change: Omit<Change, "id">): Change {
    const key = `${change.parent?.id} ${change.cause.kind} ${change.signed.text}`;
    return remember(this.#changes, key, () => ({ ...change, id: this.#changes.size }));
  }

  /** `history` and `changedAt` are only for display, and so tell no two regions apart. */
  region(region: Omit<Region, "id">): Region {
    const { name, entry, sequenceFloor, head, known } = region;
    const acks = Object.entries(entry.acks).sort(([a], [b]) => (a < b ? -1 : 1));
    const stored = [entry.conflicts, acks, entry.refusedDestruction, sequenceFloor];
    const key = `${name} ${head.id} ${idsOf(known)} ${JSON.stringify(stored)}`;
    return remember(this.#regions, key, () => ({ ...region, id: this.#regions.size }));
  }

  state(change: Change): Message {
    return this.#message(`${change.id}`, { type: "state", change });
  }

  conflicts({ entry: { conflicts }, known }: Region): Message {
    const writes = known.filter((write) => conflicts.some((conflict) => names(conflict, write)));
    const key = `${idsOf(writes)} ${JSON.stringify(conflicts)}`;
    return this.#message(key, { type: "conflicts", conflicts, writes });
  }

  acknowledgement({ name, entry }: Region): Message {
    const content = { follower: name, version: entry.key.version };
    return this.#message(JSON.stringify(content), { type: "acknowledgement", ...content });
  }

  #message(key: string, content: Content): Message {
    return remember(this.#messages, key, () => ({ ...content, id: this.#messages.size }));
  }
}

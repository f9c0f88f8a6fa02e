/** Clients that change aliases, tags and policies in a mirroring fleet, and rely on them anywhere. */
import { sleep } from "@keyfleet/domain";
import type { SeededRandom } from "../../random.ts";
import type { Clients } from "../clients.ts";
import type { FleetUnderTest } from "../fleet-under-test.ts";
import { mirrorRequests } from "./requests.ts";
import { readAmong, writeThrough } from "./standing.ts";

const ALIASES_IN_USE = 3;
/** Each look at an alias reads all the keys that it ever had. */
const MOST_KEYS_PER_ALIAS = 10;

interface Key {
  keyId: string;
  primaries: string[];
}

/** One client changes an alias at a time, so its changes have an order. */
interface KnownAlias {
  name: string;
  createdIn: string;
  /** Every key that it was pointed to. */
  keyIds: string[];
  /** The regions that laid their own over it. */
  overlaid: Set<string>;
  /** It is given up after a change of which the clients cannot tell what it did. */
  state: "idle" | "changing" | "given up";
}

export class MirrorWorkload {
  readonly #fleet: FleetUnderTest;
  readonly #clients: Clients;
  readonly #keys: Key[];
  readonly #requests: ReturnType<typeof mirrorRequests>;
  readonly #aliases: KnownAlias[] = [];
  readonly #named = new Set<string>();
  #values = 0;

  /** `keys` grows as the other clients create keys. */
  constructor(fleet: FleetUnderTest, clients: Clients, keys: Key[]) {
    this.#fleet = fleet;
    this.#clients = clients;
    this.#keys = keys;
    this.#requests = mirrorRequests(fleet.accountId);
  }

  async nameFirstKeys(random: SeededRandom): Promise<void> {
    for (const { keyId, primaries } of this.#keys.slice(0, ALIASES_IN_USE)) {
      const [region = ""] = primaries;
      await this.createAlias(region, keyId);
      await this.set("tag", region, keyId);
      if (random.chance(0.5)) await this.set("policy", region, keyId);
    }
  }

  /** Mostly at the key's primary. Elsewhere, it makes something of the region's own. */
  async write(random: SeededRandom, key: Key, aim?: string): Promise<void> {
    const regions = this.#fleet.regions();
    const primaries = key.primaries.filter((name) => regions.includes(name));
    const region =
      aim ?? random.pick(primaries.length > 0 && random.chance(0.85) ? primaries : regions);
    const kind = random.weighted({ alias: 2, tag: 1, policy: 1 });
    if (kind === "alias") return this.#writeAlias(random, region, key.keyId, aim);
    await this.set(kind, region, key.keyId, random.chance(kind === "tag" ? 0.2 : 0.35));
    await this.#soonAfter(random, region, (place) => this.look(place, key.keyId));
  }

  async set(kind: "tag" | "policy", region: string, keyId: string, removes = false) {
    this.#named.add(keyId);
    const { write } = this.#requests[kind](region, keyId, removes ? "" : `Drill${++this.#values}`);
    await writeThrough(this.#clients, write, keyId, await this.#clients.viewAll(region, [keyId]));
  }

  async createAlias(region: string, keyId: string): Promise<void> {
    const before = await this.#clients.viewAll(region, [keyId]);
    if (!before) return;
    const name = `alias/app-${this.#aliases.length + 1}`;
    const alias: KnownAlias = {
      ...{ name, createdIn: region, keyIds: [keyId] },
      ...{ overlaid: new Set(), state: "changing" },
    };
    this.#aliases.push(alias);
    const { write } = this.#requests.alias(region, name, "Create", keyId);
    const { wentTo } = await writeThrough(this.#clients, write, keyId, before);
    alias.state = typeof wentTo === "object" ? "idle" : "given up";
  }

  /** As an application would. */
  async useAlias(random: SeededRandom, region: string): Promise<void> {
    const alias = this.#aliases.length > 0 && random.pick(this.#aliases);
    if (alias) await this.#clients.call(this.#requests.useAlias(region, alias.name));
  }

  /** Tries the Deny first, as a read of the key would refresh the key service's cache. */
  async look(region: string, keyId: string): Promise<void> {
    if (!this.#named.has(keyId)) return;
    const { decrypt, tag, policy } = this.#requests;
    await this.#clients.view(region, keyId);
    await this.#clients.call(decrypt(region, keyId));
    await this.#clients.call(tag(region, keyId, "").read);
    await this.#clients.call(policy(region, keyId, "").read);
  }

  /** Given a key, only at the aliases in use that have had it. */
  async lookAtAliases(region: string, keyId?: string): Promise<void> {
    for (const alias of this.#aliases) {
      if (keyId && (alias.state === "given up" || !alias.keyIds.includes(keyId))) continue;
      await this.#lookAt(region, alias);
    }
  }

  async #lookAt(region: string, { name, keyIds }: KnownAlias): Promise<void> {
    const { read } = this.#requests.alias(region, name, "Delete", "");
    await readAmong(this.#clients, read, [...keyIds]);
    await this.#clients.call(this.#requests.useAlias(region, name));
  }

  async #writeAlias(random: SeededRandom, region: string, keyId: string, aim?: string) {
    const idle = this.#aliases.filter(({ state }) => state === "idle");
    const inUse = this.#aliases.filter(({ state }) => state !== "given up");
    if (inUse.length < ALIASES_IN_USE) return this.createAlias(region, keyId);
    if (idle.length === 0) return;
    const alias = random.pick(idle);
    const last = this.#keys.find((key) => key.keyId === alias.keyIds.at(-1));
    const leader = last && random.chance(0.7) ? random.pick([region, ...last.primaries]) : region;
    const place = aim ?? (this.#fleet.regions().includes(leader) ? leader : region);
    alias.state = "changing";
    const isKnown = await this.#change(random, place, alias, keyId);
    alias.state = isKnown && alias.keyIds.length < MOST_KEYS_PER_ALIAS ? "idle" : "given up";
    await this.#soonAfter(random, place, (each) => this.#lookAt(each, alias));
  }

  /** False if the clients cannot tell what became of the alias. */
  async #change(random: SeededRandom, region: string, alias: KnownAlias, target: string) {
    const request = (verb: "Create" | "Update" | "Delete") =>
      this.#requests.alias(region, alias.name, verb, target);
    const keyIds = [...new Set([...alias.keyIds, target])];
    const { call, before } = await readAmong(this.#clients, request("Delete").read, keyIds);
    const shown = call.saw?.target;
    if (!before || shown === undefined) return true;
    if (shown === "") return false;
    const leads = (keyId: unknown) => before.get(String(keyId))?.primary === region;
    const choose = (): [verb: "Create" | "Update" | "Delete", carrier: string] | undefined => {
      if (alias.overlaid.has(region)) {
        return shown && !leads(shown) ? ["Delete", String(shown)] : undefined;
      }
      if (!shown)
        return leads(target) && region === alias.createdIn ? ["Create", target] : undefined;
      if (!leads(shown)) return leads(target) ? undefined : ["Create", target];
      if (random.chance(0.2)) return ["Delete", String(shown)];
      return ["Update", leads(target) ? target : String(shown)];
    };
    const [verb, carrier] = choose() ?? [];
    if (!verb || !carrier) return true;
    if (verb !== "Delete") alias.keyIds = [...keyIds.filter((id) => id !== target), target];
    const { outcome, wentTo } = await writeThrough(
      this.#clients,
      request(verb).write,
      carrier,
      before,
    );
    if (wentTo === "region") alias.overlaid[verb === "Delete" ? "delete" : "add"](region);
    return wentTo !== undefined || outcome === "refused" || outcome === "failed";
  }

  /** Reads just after a write, when a wrong answer is likeliest. */
  async #soonAfter(random: SeededRandom, region: string, look: (region: string) => Promise<void>) {
    await sleep(this.#fleet.clock, random.pick([1, 10, 50, 300, 1500]));
    for (const place of [region, random.pick(this.#fleet.regions())]) await look(place);
  }
}

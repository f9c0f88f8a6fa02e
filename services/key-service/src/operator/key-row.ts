/** Lays the regions' accounts of one key side by side. */
import { compareVersions } from "@keyfleet/domain";
import type { KeyDetails } from "./key-search.ts";

export interface KeyCell {
  /**
   * `deposed` still acts as the primary, though another region has a later version. `unknown`
   * should hold the key, and does not answer.
   */
  state:
    | "primary"
    | "deposed"
    | "replica"
    | "in-progress"
    | "failed"
    | "removing"
    | "unknown"
    | "none";
  /** Whether the region lets callers use the key. Left out where it has no copy. */
  usable?: boolean | undefined;
  reason?: string | undefined;
}

type Shown = "keyId" | "accountId" | "arn" | "attributes" | "checkValue" | "primary" | "status";

/** The key as the newest version that any region has. */
export interface KeyRow extends Pick<KeyDetails, Shown | "enabled"> {
  /** From all regions. */
  aliases: string[];
  cells: Record<string, KeyCell>;
}

/** By region. One that answered without knowing the key maps to undefined. */
export type Accounts = Map<string, KeyDetails | undefined>;

export function accountsOf(keyId: string, answers: Map<string, KeyDetails[]>): Accounts {
  return new Map(
    [...answers].map(([region, keys]) => [region, keys.find((key) => key.keyId === keyId)]),
  );
}

export function knownAccounts(accounts: Accounts): KeyDetails[] {
  return [...accounts.values()].filter((account) => account !== undefined);
}

export function newestOf(accounts: Accounts): KeyDetails | undefined {
  return knownAccounts(accounts).sort((a, b) => compareVersions(b.order, a.order))[0];
}

export function rowOf(newest: KeyDetails, accounts: Accounts, regions: string[]): KeyRow {
  const { keyId, accountId, arn, attributes, checkValue, primary, status, enabled } = newest;
  const cells = regions.map((region): [string, KeyCell] => {
    const own = accounts.get(region);
    const state = stateIn(region, newest, accounts);
    const usable = own?.held ? own.enabled && own.status === "CREATE_COMPLETE" : undefined;
    return [region, { state, usable, reason: own?.failure }];
  });
  return {
    ...{ keyId, accountId, arn, attributes, checkValue, primary, status, enabled },
    aliases: [...new Set(knownAccounts(accounts).flatMap(({ aliases }) => aliases))].sort(),
    cells: Object.fromEntries(cells),
  };
}

function stateIn(region: string, newest: KeyDetails, accounts: Accounts): KeyCell["state"] {
  const own = accounts.get(region);
  const isLive = newest.status !== "DELETE_COMPLETE";
  const shouldHold = isLive && [newest.primary, ...newest.replicas].includes(region);
  if (!accounts.has(region)) return shouldHold ? "unknown" : "none";
  if (own?.failure) return "failed";
  if (own?.primary === region) return newest.primary === region ? "primary" : "deposed";
  if (!shouldHold) return own?.held ? "removing" : "none";
  return own?.held && own.version === newest.version ? "replica" : "in-progress";
}

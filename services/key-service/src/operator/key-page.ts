/** One key in every region, with the events that each applied on one timeline. */
import { arnIn, type KeyEventType, Refusal } from "@keyfleet/domain";
import { z } from "zod";
import type { FleetAccess } from "./fleet-access.ts";
import {
  type Accounts,
  accountsOf,
  type KeyCell,
  type KeyRow,
  knownAccounts,
  newestOf,
  rowOf,
} from "./key-row.ts";
import type { KeyDetails } from "./key-search.ts";
import { askAllBut, skippedRegions } from "./key-table.ts";
import { keyIdIn } from "./promote.ts";

/** `key` is an id, or an ARN in any region. */
export const keyPageRequest = z.object({ key: z.string().max(200), skip: skippedRegions });

export interface TimelineEvent {
  type: KeyEventType;
  version: string;
  /** The primary that wrote it, and when by its clock. */
  region: string;
  at: number;
  /** By region and by its own clock. A region skips an event if a later one reached it first. */
  appliedAt: Record<string, number>;
  /** A forced promotion overtook it. */
  conflict: boolean;
}

type Facts = "exportable" | "origin" | "checkValueAlgorithm" | "createdAt" | "deleteAt" | "version";
type Regional = Pick<KeyDetails, "arn" | "aliases" | "tags"> & { version?: string | undefined };

export interface KeyPage extends Omit<KeyRow, "cells">, Pick<KeyDetails, Facts> {
  regions: (KeyCell & Regional & { region: string })[];
  /** Oldest first. */
  timeline: TimelineEvent[];
}

export async function keyPage(
  fleet: FleetAccess,
  { key, skip }: z.output<typeof keyPageRequest>,
): Promise<KeyPage> {
  const keyId = keyIdIn(key) ?? "";
  const answers = await askAllBut(fleet, skip, (operator) => operator.keyDetails({ ids: [keyId] }));
  const accounts = accountsOf(keyId, answers);
  const newest = newestOf(accounts);
  if (!newest) throw new Refusal("not-found", `No reachable region knows key ${keyId}.`);
  const { exportable, origin, checkValueAlgorithm, createdAt, deleteAt, version } = newest;
  const { cells, ...row } = rowOf(newest, accounts, fleet.regions());
  return {
    ...row,
    ...{ exportable, origin, checkValueAlgorithm, createdAt, deleteAt, version },
    regions: Object.entries(cells).map(([region, cell]) => {
      const { aliases = [], tags = [], version } = accounts.get(region) ?? {};
      return { ...cell, region, arn: arnIn(region, newest), aliases, tags, version };
    }),
    timeline: timelineOf(accounts),
  };
}

function timelineOf(accounts: Accounts): TimelineEvent[] {
  const overtaken = new Set(knownAccounts(accounts).flatMap((account) => account.overtaken));
  const byVersion = new Map<string, TimelineEvent>();
  for (const [region, account] of accounts) {
    for (const { appliedAt, ...event } of account?.history ?? []) {
      const { version } = event;
      const applied = { ...byVersion.get(version)?.appliedAt, [region]: appliedAt };
      byVersion.set(version, { ...event, appliedAt: applied, conflict: overtaken.has(version) });
    }
  }
  return [...byVersion.values()].sort((a, b) => a.at - b.at);
}

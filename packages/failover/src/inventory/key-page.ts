/** One key in every region, with the events that each applied on one timeline. */
import { arnIn, Refusal } from "@keyfleet/domain";
import type { KeyPage, TimelineEvent } from "@keyfleet/operator-api";
import { askAny, type FleetAccess, without } from "../fleet-access.ts";
import { keyIdIn } from "../key-id.ts";
import { knownViews, newestOf, rowOf, type Views, viewsOf } from "./key-row.ts";

export async function keyPage(
  fleet: FleetAccess,
  { key, skip }: { key: string; skip: string[] },
): Promise<KeyPage> {
  const keyId = keyIdIn(key);
  const { answers } = await askAny(without(fleet, skip), (operator) =>
    operator.keyDetails({ ids: [keyId] }),
  );
  const views = viewsOf(keyId, answers);
  const newest = newestOf(views);
  if (!newest) throw new Refusal("not-found", `No reachable region knows key ${keyId}.`);
  const { exportable, origin, checkValueAlgorithm, createdAt, deleteAt, version } = newest;
  const { cells, ...row } = rowOf(newest, views, fleet.regions());
  return {
    ...row,
    ...{ exportable, origin, checkValueAlgorithm, createdAt, deleteAt, version },
    regions: Object.entries(cells).map(([region, cell]) => {
      const { aliases = [], tags = [], mirrored, version } = views.get(region) ?? {};
      return { ...cell, region, arn: arnIn(region, newest), aliases, tags, mirrored, version };
    }),
    timeline: timelineOf(views),
  };
}

function timelineOf(views: Views): TimelineEvent[] {
  const overtaken = new Set(knownViews(views).flatMap((view) => view.overtaken));
  const byVersion = new Map<string, TimelineEvent>();
  for (const [region, view] of views) {
    for (const { appliedAt, ...event } of view?.history ?? []) {
      const { version } = event;
      const applied = { ...byVersion.get(version)?.appliedAt, [region]: appliedAt };
      byVersion.set(version, { ...event, appliedAt: applied, conflict: overtaken.has(version) });
    }
  }
  return [...byVersion.values()].sort((a, b) => a.at - b.at);
}

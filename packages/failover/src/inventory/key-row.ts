/** Lays each region's view of one key side by side. */
import { compareVersions } from "@keyfleet/domain";
import type { KeyCell, KeyDetails, KeyRow } from "@keyfleet/operator-api";

/** By region. One that answered without knowing the key maps to undefined. */
export type Views = Map<string, KeyDetails | undefined>;

export function viewsOf(keyId: string, answers: Map<string, KeyDetails[]>): Views {
  return new Map(
    [...answers].map(([region, keys]) => [region, keys.find((key) => key.keyId === keyId)]),
  );
}

export function knownViews(views: Views): KeyDetails[] {
  return [...views.values()].filter((view) => view !== undefined);
}

export function newestOf(views: Views): KeyDetails | undefined {
  return knownViews(views).sort((a, b) => compareVersions(b.order, a.order))[0];
}

export function rowOf(newest: KeyDetails, views: Views, regions: string[]): KeyRow {
  const { keyId, accountId, arn, attributes, checkValue, primary, status, enabled } = newest;
  const cells = regions.map((region): [string, KeyCell] => {
    const own = views.get(region);
    const state = stateIn(region, newest, views);
    const usable = own?.held ? own.enabled && own.status === "CREATE_COMPLETE" : undefined;
    return [region, { state, usable, reason: own?.failure }];
  });
  return {
    ...{ keyId, accountId, arn, attributes, checkValue, primary, status, enabled },
    aliases: [...new Set(knownViews(views).flatMap(({ aliases }) => aliases))].sort(),
    cells: Object.fromEntries(cells),
  };
}

function stateIn(region: string, newest: KeyDetails, views: Views): KeyCell["state"] {
  const own = views.get(region);
  const isLive = newest.status !== "DELETE_COMPLETE";
  const shouldHold = isLive && [newest.primary, ...newest.replicas].includes(region);
  if (!views.has(region)) return shouldHold ? "unknown" : "none";
  if (own?.failure) return "failed";
  if (own?.primary === region) return newest.primary === region ? "primary" : "deposed";
  if (!shouldHold) return own?.held ? "removing" : "none";
  return own?.held && own.version === newest.version ? "replica" : "in-progress";
}

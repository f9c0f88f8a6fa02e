/** Has the primary sign a key's stop, and carries that event to every region without the log. */
import { setTimeout as sleep } from "node:timers/promises";
import { arnIn, compareVersions, parseVersion, Refusal } from "@keyfleet/domain";
import { type KeyView, type StopResult, Unreachable } from "@keyfleet/operator-api";
import { askAll, askAny, explained, type FleetAccess } from "../fleet-access.ts";
import { keyIdIn } from "../key-id.ts";
import { namingOldRelease } from "./old-release.ts";

/** One region that hangs must not hold back the others, or the answer. */
const STEP_LIMIT_MS = 15_000;

type Known = KeyView & { region: string };

export async function stopKey(fleet: FleetAccess, { key }: { key: string }): Promise<StopResult> {
  const { known, newest, reasons } = await findKey(fleet, key);
  const { keyId, primary, replicas } = newest;
  const regions = fleet.regions();
  const holders = [primary, ...replicas, ...(newest.retired ?? [])];
  const retired = holders.filter((region) => !regions.includes(region));
  const stop = await obtainStop(fleet, known, reasons);
  if (!stop) {
    const to = known.find(({ region, held }) => held && region !== primary)?.region;
    for (const region of regions) reasons[region] ??= "There was no stop to carry to it.";
    const promotion = to ? { from: primary, to } : undefined;
    return { keyId, stopped: [], unreached: regions, reasons, retired, promotion };
  }
  const { signedEvent, signedBy } = stop;
  const { answers, unreachable } = await askAll(fleet, async (operator, region) => {
    const applying = operator.applyStop({ keyId, signedEvent }).catch(namingOldRelease(region));
    await sleep((await inTime(applying)).cacheBoundMs);
    await inTime(confirmInEachProcess(fleet, region, keyId));
  });
  return {
    ...{ keyId, stopped: [...answers.keys()], unreached: unreachable.map(({ region }) => region) },
    reasons: Object.fromEntries(unreachable.map(({ region, error }) => [region, error])),
    ...{ retired, signedBy },
  };
}

async function findKey(fleet: FleetAccess, key: string) {
  const ids = [keyIdIn(key)];
  const { answers, unreachable } = await askAny(fleet, (region) => inTime(region.keys({ ids })));
  const known = [...answers]
    .flatMap(([region, { items }]) => items.map((view) => ({ ...view, region })))
    .filter((view) => key === view.keyId || key === arnIn(key.split(":")[3] ?? "", view))
    .sort(bestSignerFirst);
  const reasons = Object.fromEntries(unreachable.map(({ region, error }) => [region, error]));
  const [newest] = known;
  if (newest) return { known, newest, reasons };
  if (unreachable.length === 0) throw new Refusal("not-found", `No region knows key ${key}.`);
  const silent = `${Object.keys(reasons).join(", ")} may have it, and gave no answer`;
  throw new Refusal(
    "unavailable",
    `Nothing was stopped: no region that answers knows key ${key}. ${silent}.`,
  );
}

/** The latest term first, as its stop wins everywhere; within a term, the primary itself. */
function bestSignerFirst(a: Known, b: Known): number {
  const [ofA, ofB] = [a, b].map(({ version, primary, region }) => {
    const parsed = parseVersion(version);
    return primary === region ? { ...parsed, sequence: Number.MAX_SAFE_INTEGER } : parsed;
  });
  return ofA && ofB ? compareVersions(ofB, ofA) : 0;
}

/** Failing the primary, a deposed one can sign, or a replica can pass on a stop that it has. */
async function obtainStop(fleet: FleetAccess, known: Known[], reasons: Record<string, string>) {
  for (const { region, primary, enabled, keyId } of known) {
    if (region !== primary && enabled) continue;
    try {
      return await inTime(
        fleet.operator(region).signStop({ keyId }).catch(namingOldRelease(region)),
      );
    } catch (error) {
      reasons[region] = explained(error);
    }
  }
  return undefined;
}

/** A process that has lost its database serves from its cache, though the others have the stop. */
function confirmInEachProcess(fleet: FleetAccess, region: string, keyId: string) {
  const others = (fleet.eachEndpoint?.(region) ?? []).map((endpoint) =>
    endpoint.confirmStop({ keyId }).catch((error) => {
      // Where nothing listens, nothing serves the key.
      if (!(error instanceof Unreachable && error.neverSent)) throw error;
    }),
  );
  const all = [fleet.operator(region).confirmStop({ keyId }), ...others];
  return Promise.all(all).catch(namingOldRelease(region));
}

function inTime<Answer>(call: Promise<Answer>): Promise<Answer> {
  return new Promise((resolve, reject) => {
    const late = new Refusal("unavailable", `No answer within ${STEP_LIMIT_MS / 1000} s.`);
    const timer = setTimeout(reject, STEP_LIMIT_MS, late);
    call.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}

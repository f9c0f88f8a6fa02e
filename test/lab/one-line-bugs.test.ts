/** Seeds alone, with no scenario given, must catch each of these changes to the source. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { ROOT } from "../../scripts/sources.mjs";
import { withTrial } from "../mutation/trial.ts";

const SEEDS = 200;
const SEED_LIMIT_MS = 120_000;

const edit = (folder) => (name, piece, replacement) => {
  const file = `${folder}/src/${name}.ts`;
  const lines = readFileSync(join(ROOT, file), "utf8").split("\n");
  const index = lines.findIndex((line) => line.includes(piece));
  if (index < 0) throw new Error(`${file} lacks ${piece}`);
  const before = lines[index];
  return { file, line: index + 1, before, after: before.replace(piece, replacement) };
};
const [domain, store] = [edit("packages/domain"), edit("packages/store")];
const [replicator, keyService] = [edit("services/replicator"), edit("services/key-service")];

const witnessedUntil = (time) =>
  replicator(
    "maintenance/due-changes",
    "if (view.state.unvouched) return -Infinity",
    `return ${time}`,
  );
const refillOnlyIf = (condition) =>
  domain("region-state/state", "(links[region]?.start ?? 0) > wholeFrom", condition);

const BUGS = {
  "counts the deletion wait in hours": [
    domain("key-commands", "days * DAY_MS", "days * 3_600_000"),
  ],
  "never destroys a key": [domain("promotion", "due <= witnessedUntil", "false")],
  "has no tie-break between equal epochs": [domain("version", "a.primary !== b.primary", "false")],
  "takes writes during a handover": [domain("key-commands", "if (key.successor)", "if (false)")],
  "lets any earlier start cancel a stop": [domain("conflicts", "isLater(start, stop)", "start")],
  "counts a restarted database as caught up": [
    domain("region-state/recovery", "caughtUpOn.boot === database.boot", "true"),
  ],
  "does not refill after a gap": [
    replicator("apply/apply-batch", "if (batch.gap) refillOwnTopic", "if (false) refillOwnTopic"),
    refillOnlyIf("false"),
  ],
  "destroys by one process's clock": [
    witnessedUntil("context.clock.calendarNow()"),
    domain("clocks", "Math.abs(errorMs) <= MAX_CLOCK_ERROR_MS", "true"),
  ],
  "lets an old backup destroy a key": [
    witnessedUntil("earlierCalendarTime(context, view.now)"),
    domain("merge", 'key.status !== "DELETE_COMPLETE") return', "true) return"),
  ],
  "ignores an overtaken stop": [domain("conflicts", " && !stopInForce(entry)", "")],
  "ignores an overtaken start": [
    domain("conflicts", ', latest(conflicts, "KeyUsageStarted")]', "]"),
  ],
  "serves from a copy in doubt": [keyService("keys/use-key", "cache.requireVouchedFor(key);", "")],
  "takes the word of a region in doubt": [
    domain("witnesses", "!heartbeat.recovery && !heartbeat.unvouched?.includes(region)", "true"),
  ],
  "drops a warning at the next restore": [
    domain("inventory", "inventory ? inventory.missing", "inventory ? []"),
  ],
  "takes a promoted standby for a restart": [
    domain("region-state/recovery", "if (caughtUpOn.timeline", "if (false"),
  ],
  "does not refill behind its readers": [refillOnlyIf("wholeFrom < 0")],
  "rebuilds without saying what is missing": [
    replicator("recovery/replay", "return [...lost,", "return []; ["),
  ],
  "forgets a retired region's keys": [
    replicator("publish/announcer", "other === region ||", "true ||"),
  ],
  "never reads its quarantine again": [
    replicator("apply/quarantine-review", "offsets.length === 0", "true"),
  ],
  "lets one version stand for two states": [
    domain("merge", "rankOfContent(a) > rankOfContent(b)", "false"),
    domain("summary", "a.contentDigests && b.contentDigests", "undefined"),
    domain("key-entry", "conflicts.some(isTwin)", "false"),
  ],
  "overlooks a missed notification": [
    store("revisions", "!this.isBehind(revision) && isSameRun", "isSameRun"),
  ],
};

/** With the invariant that each must break. */
const MIRRORING_BUGS = {
  "holds a Deny only where it was put": [
    "names-arrive-with-key",
    keyService("keys/region-cache", "policyOf(mirror, record)", "record?.value"),
  ],
  "lets a mirrored tag beat a region's own": [
    "own-names-win",
    domain("mirror/tags-and-policy", "withItems(mirrored, own,", "withItems(own, mirrored,"),
  ],
  "keeps an alias whose replica was removed": [
    "alias-follows-key",
    domain("mirror/alias-index", "held ? [carrier] : []", "[carrier]"),
  ],
  "drops the names that a promotion overtook": [
    "no-lost-write",
    domain("mirror/overtaken", 'winner.key.status === "DELETE_COMPLETE"', "true"),
  ],
};

function firstFinding(name, mutants, mirror, isWanted = (_) => true) {
  return withTrial(mutants, async (run) => {
    for (let seed = 1; seed <= SEEDS; seed++) {
      const result = await run({ seed, mirror }, SEED_LIMIT_MS);
      if (!result.failure && !(result.violation && isWanted(result))) continue;
      if (process.env.DEBUG) console.log(name, seed, result.violation);
      return result;
    }
  });
}

it.each(Object.keys(BUGS))("catches a fleet that %s", { timeout: 600_000 }, async (name) => {
  expect((await firstFinding(name, BUGS[name], false))?.violation).toBeTypeOf("string");
});

it.each(Object.keys(MIRRORING_BUGS))(
  "catches a mirroring fleet that %s",
  { timeout: 600_000 },
  async (name) => {
    const [invariant, mutant] = MIRRORING_BUGS[name];
    const caught = await firstFinding(name, [mutant], true, (it) => it.broken.includes(invariant));
    expect(caught?.broken).toContain(invariant);
  },
);

/** Readiness against an oracle that knows no policy: it makes the calls, and sees what is refused. */
import { Refusal } from "@keyfleet/domain";
import fc from "fast-check";
import { expect, it } from "vitest";
import { DATA_KEY } from "../support/fleet.ts";
import { A, ACCOUNT, arnIn, B, C, KEY_IDS } from "./memory-fleet.ts";
import { ALIASES, buildFleet, PRINCIPALS, randomFleet } from "./random-fleets.ts";

const RUNS = Number(process.env.KEYFLEET_FLEETS ?? 120);
const tags = (Value: string) => [{ Key: "team", Value }];
const ECB = { PlainText: "00".repeat(16), EncryptionAttributes: { Symmetric: { Mode: "ECB" } } };

const callsNaming = (region: string, KeyIdentifier: string) => [
  ["EncryptData", { KeyIdentifier, ...ECB }],
  ["GetKey", { KeyIdentifier }],
  ["DeleteKey", { KeyIdentifier }],
  ...[
    { Tr31KeyBlock: {} },
    { As2805KeyCryptogram: { As2805KeyVariant: "PIN_ENCRYPTION_KEY_VARIANT_28" } },
  ].map((material) => {
    const [[kind, more]] = Object.entries(material);
    const KeyMaterial = { [kind]: { ...more, WrappingKeyIdentifier: arnIn(region, KEY_IDS[0]) } };
    return ["ExportKey", { ExportKeyIdentifier: KeyIdentifier, KeyMaterial }];
  }),
];
const callsOnArn = (ResourceArn: string) => [
  ["TagResource", { ResourceArn, Tags: tags("red") }],
  ["TagResource", { ResourceArn, Tags: tags("blue") }],
  ["TagResource", { ResourceArn, Tags: [{ Key: "other", Value: "red" }] }],
  ["UntagResource", { ResourceArn, TagKeys: ["team"] }],
  ["GetResourcePolicy", { ResourceArn }],
];
const KEYLESS = [
  ["ListKeys", {}],
  ["CreateKey", { KeyAttributes: DATA_KEY, Exportable: true, Tags: tags("red") }],
];

/** By region and name: the key that the name leads to, and the calls that get past the policies. */
async function observe(fleet) {
  const seen = {};
  for (const [name, region] of Object.entries(fleet.regions)) {
    // An allowed write gets as far as the store and no further, so no call changes the next.
    region.store.transact = () => Promise.reject(new Refusal("conflict", "Only looking."));
    region.audit.add = () => {};
    const allowed = async (calls) => {
      const found = [];
      for (const principal of PRINCIPALS) {
        const caller = region.principals().find((each) => each.name === principal);
        for (const [index, [operation, body]] of caller ? calls.entries() : []) {
          const error = await fleet.call(name, operation, body, caller).then(
            () => {},
            (thrown) => thrown,
          );
          if (error?.code !== "AccessDeniedException")
            found.push(`${principal} ${operation} ${index}`);
        }
      }
      return found;
    };
    seen[name] = { keyless: { allowed: await allowed(KEYLESS) } };
    for (const each of [...KEY_IDS.slice(0, 2), ...ALIASES]) {
      const isAlias = ALIASES.includes(each);
      const arn = isAlias
        ? `arn:aws:payment-cryptography:${name}:${ACCOUNT}:${each}`
        : arnIn(name, each);
      const key = (await fleet.call(name, "GetKey", { KeyIdentifier: arn }).catch(() => {}))?.Key;
      if (!key) continue;
      const onAlias = ["GetAlias", "DeleteAlias"].map((it) => [it, { AliasName: each }]);
      const calls = [...callsNaming(name, arn), ...(isAlias ? onAlias : callsOnArn(arn))];
      // To another account, a bare alias name is an alias of its own.
      const own = (await allowed(calls)).filter((call) => !/^guest \w+Alias/.test(call));
      const keyId = key.KeyArn.split("/")[1];
      seen[name][each] = { keyId, enabled: key.Enabled, allowed: own };
    }
    delete region.store.transact;
  }
  return seen;
}

const lacking = (some: string[], others: string[]) => some.filter((it) => !others.includes(it));

/** Each as "region name call". A name that the primary lacks is held against the key's ARN there. */
function openedIn(seen, holders): string[] {
  return [B, C].flatMap((region) =>
    Object.entries(seen[region]).flatMap(([name, { keyId, allowed }]) => {
      const primary = seen[keyId ? holders[keyId][0] : A];
      const isShared = primary[name]?.keyId === keyId;
      const calls = isShared ? allowed : allowed.filter((call) => !call.includes("Alias"));
      return lacking(calls, primary[isShared ? name : keyId].allowed).map(
        (call) => `${region} ${name} ${call}`,
      );
    }),
  );
}

/**
 * An export that was open already, because its wrapping key is, and that can now name the exported
 * key by an alias too. To prevent that, one open key would have to hold back every key's aliases.
 */
function wasOpenByArn(opened: string, seen, was: string[]): boolean {
  const [region, name, ...rest] = opened.split(" ");
  const [{ keyId }, call] = [seen[region][name], rest.join(" ")];
  if (!ALIASES.includes(name) || !call.includes("ExportKey") || keyId === KEY_IDS[0]) return false;
  return [keyId, KEY_IDS[0]].every((id) => was.includes(`${region} ${id} ${call}`));
}

function brokenIn(seen, holders): string[] {
  return [B, C].flatMap((region) =>
    Object.entries(seen[A]).flatMap(([name, { keyId, enabled, allowed }]) => {
      const there = seen[region][name];
      if (keyId && !holders[keyId].includes(region) && !there) return [];
      if (there?.keyId !== keyId || there.enabled !== enabled) return `${region} ${name}`;
      return lacking(allowed, there.allowed).map((call) => `${region} ${name} ${call}`);
    }),
  );
}

/** Gives how many fleets were of each sort. Rejects with a fleet that readiness misjudges. */
async function judgeFleets(numRuns: number, plant = (view) => view) {
  const sorts = { ready: 0, unready: 0, mended: 0, withheld: 0, falseAlarms: 0 };
  const property = fc.asyncProperty(randomFleet, async (spec) => {
    const fleet = await buildFleet(spec);
    const { operator } = fleet.access;
    fleet.access.operator = (name) => {
      const real = operator(name);
      const keyAccess = async (input) => {
        const page = await real.keyAccess(input);
        return { ...page, items: page.items.map(plant) };
      };
      return { ...real, keyAccess };
    };
    const differencesIn = (seen) => [
      ...openedIn(seen, fleet.holders),
      ...brokenIn(seen, fleet.holders),
    ];
    try {
      const [{ ready }, before] = [await fleet.readiness(), await observe(fleet)];
      if (ready) expect(differencesIn(before), "ready, yet these differ").toEqual([]);
      sorts[ready ? "ready" : "unready"]++;
      if (!ready && differencesIn(before).length === 0) sorts.falseAlarms++;

      const { fixed, ...remains } = await fleet.readiness(true);
      if (remains.findings.some(({ problem }) => problem.includes("A copy would")))
        sorts.withheld++;
      if (fixed.aliases + fixed.tags === 0) return;
      await fleet.converged();
      const after = await observe(fleet);
      const [was, is] = [before, after].map((seen) => openedIn(seen, fleet.holders));
      const opened = lacking(is, was).filter((call) => !wasOpenByArn(call, after, was));
      expect(opened, "the fix opened these").toEqual([]);
      if (remains.ready)
        expect(differencesIn(after), "ready after the fix, yet these differ").toEqual([]);
      if (remains.ready && !ready) sorts.mended++;
      expect(fleet.bugs).toEqual([]);
    } finally {
      await fleet.stop();
    }
  });
  await fc.assert(property, {
    seed: Number(process.env.KEYFLEET_SEED ?? 16),
    numRuns,
    endOnFailure: true,
  });
  return sorts;
}

it("is never ready while a survivor decides otherwise, and its fix opens nothing", {
  timeout: 600_000,
}, async () => {
  const sorts = await judgeFleets(RUNS);
  if (process.env.KEYFLEET_FLEETS) console.log(sorts);
  expect(Math.min(sorts.ready, sorts.unready)).toBeGreaterThan(RUNS / 5);
  expect(Math.min(sorts.mended, sorts.withheld)).toBeGreaterThan(RUNS / 50);
  // The oracle tries only some calls, so readiness may rightly see more, but not much more.
  expect(sorts.falseAlarms).toBeLessThan(sorts.unready / 3);
});

it("has an oracle whose every call is valid enough to be authorised", async () => {
  const keys = ALIASES.map((alias) => ({ alias }));
  const spec = { mirrors: [], keys, secondHolders: [A, B], changes: [] };
  const fleet = await buildFleet({ ...spec, principals: { app: [], guest: [] } });
  const seen = Object.values((await observe(fleet))[A]);
  await fleet.stop();
  expect(seen.map(({ allowed }) => allowed)).toEqual([[], [], [], [], []]);
});

it.each([
  ["tags", { tags: [] }],
  ["resource policies", { policy: undefined }],
  ["aliases", { aliases: [] }],
])("catches a readiness that overlooks %s", { timeout: 600_000 }, async (_, gap) => {
  const failure = await judgeFleets(500, (view) => ({ ...view, ...gap })).catch((error) => error);
  expect(failure.cause?.message).toMatch(/yet these differ|the fix opened/);
});

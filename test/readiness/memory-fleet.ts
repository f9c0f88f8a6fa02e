/** Regions on memory stores, each with a config of its own, whose clock moves only when asked. */
import { randomBytes } from "node:crypto";
import { compileIdentityPolicy } from "@keyfleet/aws-protocol";
import { DEFAULT_SETTINGS, Refusal, SecretBytes } from "@keyfleet/domain";
import { fleetOperator } from "@keyfleet/failover";
import { readinessAll } from "@keyfleet/failover/readiness-all";
import { FULL_ACCESS, invoke, openRegion, regionOperator } from "@keyfleet/key-service";
import { MemoryLog } from "@keyfleet/log";
import { Replicator } from "@keyfleet/replicator";
import { identityOf, Keyring } from "@keyfleet/sealing";
import { MemoryStore } from "@keyfleet/store";
import { LinkFaults } from "../../packages/lab/src/faults/link-faults.ts";
import { ManualClock } from "../../services/replicator/src/testing/manual-clock.ts";
import { DATA_KEY } from "../support/fleet.ts";

export const [A, B, C] = ["us-east-1", "us-east-2", "us-west-2"];
export const [ACCOUNT, OTHER_ACCOUNT] = ["111122223333", "444455556666"];
export const KEY_IDS = ["a", "b", "c"].map((letter) => letter.repeat(16));

export const arnIn = (region: string, keyId: string) =>
  `arn:aws:payment-cryptography:${region}:${ACCOUNT}:key/${keyId}`;

export interface RegionConfig {
  mirror?: boolean;
  durability?: string;
  /** Statements by principal. `guest` is of the other account. */
  principals?: Record<string, object[]>;
}

export async function memoryFleet(configs: Record<string, RegionConfig>) {
  const clock = new ManualClock();
  const [log, faults] = [new MemoryLog({ clock }), new LinkFaults(clock)];
  const names = Object.keys(configs);
  const rootKeys = new Map(names.map((name) => [name, [new SecretBytes(randomBytes(32))]]));
  const members = names.map((region) => {
    return { region, identities: [identityOf(region, rootKeys.get(region)[0])] };
  });
  const bugs = [];
  const logger = { info() {}, warn() {}, error: (...line) => bugs.push(line) };
  const [regions, replicators] = [{}, []];
  let nextKeyId: string | undefined;
  const random = {
    bytes(length: number) {
      const bytes = length === 16 && nextKeyId && Buffer.alloc(16, nextKeyId.charCodeAt(0) - 97);
      if (bytes) nextKeyId = undefined;
      return bytes || randomBytes(length);
    },
  };
  for (const name of names) {
    const { principals: given = {}, ...own } = configs[name];
    const principals = Object.entries(given).map(([principal, Statement]) => ({
      accountId: principal === "guest" ? OTHER_ACCOUNT : ACCOUNT,
      name: principal,
      accessKeyIds: [principal],
      policies: Statement.length > 0 ? [compileIdentityPolicy({ Statement })] : [],
    }));
    const keyring = new Keyring({ region: name, rootKeys: rootKeys.get(name), members, random });
    const settings = { ...DEFAULT_SETTINGS, ...own };
    const parts = {
      store: new MemoryStore(name, clock.now),
      keyring,
      clock,
      random,
      logger,
      settings,
    };
    regions[name] = openRegion({ ...parts, principals: () => principals });
    replicators.push(new Replicator({ ...parts, log: faults.logOf(name, log) }));
  }

  /** A test may take regions out of service, or change what one answers. */
  const access = { inService: names, down: [], operator: (name) => regionOperator(regions[name]) };
  const operator = fleetOperator({
    regions: () => access.inService,
    retired: () => names.filter((name) => !access.inService.includes(name)),
    operator(name) {
      if (access.down.includes(name)) throw new Refusal("unavailable", `${name} is down.`);
      return access.operator(name);
    },
  });
  async function converged() {
    for (let tries = 0; ; tries++) {
      await clock.advance(250);
      const { problems } = await operator.status({});
      if (problems.every((problem) => problem.startsWith("Mirroring is off"))) return;
      if (tries > 100) throw new Error(problems.join("\n"));
    }
  }
  const root = { accountId: ACCOUNT, name: "root", policies: FULL_ACCESS };
  const call = (name: string, operation: string, body = {}, caller = root) =>
    invoke({ region: regions[name], caller, operation, body });
  await converged();

  return {
    ...{ regions, clock, faults, access, operator, converged, call, bugs },
    readiness: (fix = false) => readinessAll(operator, { lose: A, fix }),
    /** `keyId` is one of KEY_IDS, so that policies can name it beforehand. */
    async createKey(
      name: string,
      keyId: string | undefined,
      ReplicationRegions: string[],
      more = {},
    ) {
      nextKeyId = keyId;
      const input = { KeyAttributes: DATA_KEY, Exportable: true, ...more };
      const where = ReplicationRegions.length > 0 ? { ReplicationRegions } : {};
      return (await call(name, "CreateKey", { ...input, ...where })).Key.KeyArn.split("/")[1];
    },
    async stop() {
      const stopped = Promise.all(replicators.map((replicator) => replicator.stop()));
      await clock.advance(1);
      await stopped;
    },
  };
}

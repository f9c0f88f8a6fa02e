/**
 * Rotating a root key, and with it the region's signing and transport keys. Each step edits the
 * config, and first makes sure that the step before it has reached the running processes.
 */
import { realpathSync, renameSync, statSync, writeFileSync } from "node:fs";
import { type RegionStatus, remoteRegionOperator } from "@keyfleet/operator-api";
import { ConfigFile } from "@keyfleet/runtime/config";
import { CommandError } from "@keyfleet/runtime/errors";
import { loadKeyring } from "@keyfleet/runtime/secrets";
import { identityId, identityOf } from "@keyfleet/sealing";
import { type Document, parseDocument } from "yaml";
import { connect } from "../connection/connect.ts";
import { locateDeployed } from "../connection/deployed.ts";
import { newRootKey, writeSecret } from "./init.ts";

export interface RotationStep {
  region: string;
  step: "prepared" | "activated" | "finished";
  identity: string;
  /** The root key's file: the new one when prepared, the old ones when finished. */
  files: string[];
}

export const rotation = { prepare, activate, finish };

async function prepare(path: string, region: string): Promise<RotationStep> {
  const config = await ConfigFile.read(path);
  const [{ rootKeys }, place] = config.region(region);
  if (rootKeys.length > 1) {
    throw new CommandError(
      `A rotation of ${region} is under way. Activate it and finish it first.`,
    );
  }
  const { file, digits, identity } = newRootKey(region);
  writeSecret(config.locate(file), digits);
  await edit(config, (document) => document.addIn([...place, "rootKeys"], { file }));
  return { region, step: "prepared", identity: identityId(identity), files: [config.locate(file)] };
}

async function activate(path: string, region: string): Promise<RotationStep> {
  const { config, identity, id, active } = await readRotation(path, region);
  const [{ endpoints }, place] = config.region(region);
  const connection = await (await locateDeployed(config)).connection(region);
  for (const endpoint of endpoints) {
    const { rootKeys } = await remoteRegionOperator({ ...connection, endpoint }, region).status({});
    if (!rootKeys.includes(id)) throw notYet([`${endpoint} does not have the new root key.`]);
  }
  if (!active) await edit(config, (document) => document.addIn([...place, "identities"], identity));
  return { region, step: "activated", identity: id, files: [] };
}

async function finish(path: string, region: string): Promise<RotationStep> {
  const { config, id, active } = await readRotation(path, region);
  if (!active) throw new CommandError(`The new root key of ${region} has not been activated.`);
  const status = await (await connect({ config: path, dataDir: "" })).operator.status({});
  const reached = status.regions.filter((each): each is RegionStatus => each.reachable);
  const held = Object.entries(reached.find((each) => each.region === region)?.sealedTo ?? {});
  const problems = [
    ...status.problems,
    ...reached
      .filter(({ sealedFor }) => !sealedFor.includes(id))
      .map((each) => `${each.region} has not sealed its keys to the new identity.`),
    ...held
      .filter(([identity]) => identity !== id)
      .map(([, count]) => `${region} holds ${count} secrets that only the old root key opens.`),
  ];
  if (problems.length > 0) throw notYet(problems);

  const [{ rootKeys }, place] = config.region(region);
  await edit(config, (document) => document.setIn([...place, "rootKeys"], rootKeys.slice(-1)));
  const files = rootKeys.slice(0, -1).flatMap(({ file }) => (file ? config.locate(file) : []));
  return { region, step: "finished", identity: id, files };
}

async function readRotation(path: string, region: string) {
  const config = await ConfigFile.read(path);
  const [, ...newer] = (await loadKeyring(config, region)).rootKeys;
  const newest = newer.at(-1);
  if (!newest) throw new CommandError(`No rotation of ${region} has been prepared.`);
  const identity = identityOf(region, newest);
  const id = identityId(identity);
  const active = config.region(region)[0].identities.some((listed) => identityId(listed) === id);
  return { config, identity, id, active };
}

function notYet(problems: string[]): CommandError {
  return new CommandError(["Not yet; the config is unchanged.", ...problems].join("\n  "));
}

/** Keeps the file's comments, and replaces it atomically, since running processes watch it. */
async function edit(config: ConfigFile, change: (document: Document) => void): Promise<void> {
  const text = await config.text(config.path, []);
  // The failsafe schema keeps values as text: an account id may start with a zero.
  const document = parseDocument(text, { schema: "failsafe" });
  change(document);
  const edited = text.trimStart().startsWith("{")
    ? document.toString({ defaultStringType: "QUOTE_DOUBLE", lineWidth: 0 })
    : document.toString({ lineWidth: 0 });
  const path = realpathSync(config.path);
  writeFileSync(`${path}.new`, edited, { mode: statSync(path).mode, flush: true });
  renameSync(`${path}.new`, path);
}

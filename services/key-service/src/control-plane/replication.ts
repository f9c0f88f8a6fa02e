import {
  addReplicas,
  checkReplicaRegions,
  defaultRegionsOf,
  removeReplicas,
  retiredDefaultsOf,
  setDefaultRegions,
  setRetiredDefaults,
} from "@keyfleet/domain";
import { requireReplicaPermission } from "../access/authorize-call.ts";
import type { Call, Handlers } from "../call.ts";
import { write } from "../writes/write.ts";
import { changeKey } from "./change-key.ts";

export const replicationOperations = {
  AddKeyReplicationRegions: ({ KeyIdentifier, ReplicationRegions: regions }, call) =>
    changeKey(call, KeyIdentifier, (entry, context) => {
      const change = addReplicas(entry, regions, context);
      checkRegions(call, regions);
      requireReplicaPermission(call, regions, entry.key.facts);
      return change;
    }),

  RemoveKeyReplicationRegions: ({ KeyIdentifier, ReplicationRegions: regions }, call) =>
    changeKey(call, KeyIdentifier, (entry, context) => removeReplicas(entry, regions, context)),

  EnableDefaultKeyReplicationRegions: ({ ReplicationRegions: regions }, call) =>
    changeDefaults(call, (current) => {
      checkRegions(call, regions);
      return [...current, ...regions];
    }),

  DisableDefaultKeyReplicationRegions: ({ ReplicationRegions: regions }, call) =>
    changeDefaults(call, (current) => {
      // A region that has left the fleet can still be taken off the list.
      const known = [...current, ...call.region.keyring.retired];
      checkRegions(
        call,
        regions.filter((region) => !known.includes(region)),
      );
      return current.filter((region) => !regions.includes(region));
    }),

  async GetDefaultKeyReplicationRegions(_input, { region, caller }) {
    const record = await region.store.record(defaultRegionsOf(caller.accountId));
    return { EnabledReplicationRegions: record?.value ?? [] };
  },
} satisfies Partial<Handlers>;

function checkRegions({ region }: Call, regions: string[]): void {
  checkReplicaRegions(regions, region.name, region.keyring.regions);
}

function changeDefaults(call: Call, edit: (current: string[]) => string[]) {
  const { accountId } = call.caller;
  const address = defaultRegionsOf(accountId);
  return write(call, { records: [address, retiredDefaultsOf(accountId)] }, async (writer) => {
    const current = (await writer.transaction.record(address))?.value ?? [];
    const change = setDefaultRegions(accountId, edit(current));
    await writer.changeRecord(change);
    // The account has now chosen for itself, so a retirement's edit is no longer undone or warned of.
    if ((await writer.transaction.record(retiredDefaultsOf(accountId)))?.value) {
      await writer.changeRecord(setRetiredDefaults(accountId, []));
    }
    return { EnabledReplicationRegions: change.value ?? [] };
  });
}

import { ResourceNotFoundException, ServiceQuotaExceededException } from "@keyfleet/aws-protocol";
import {
  aliases,
  arnIn,
  createAlias,
  deleteAlias,
  pointAlias,
  requireStatus,
} from "@keyfleet/domain";
import type { Call, Handlers } from "../call.ts";
import { findKey, type KeyReader } from "../keys/find-key.ts";
import { type RecordReader, resolveKey } from "../keys/resolve.ts";
import { write } from "../writes/write.ts";
import { pageOf } from "./pagination.ts";

export const aliasOperations = {
  CreateAlias({ AliasName: name, KeyArn }, call) {
    const { accountId } = call.caller;
    const address = aliases.at(accountId, name);
    return write(call, { records: [address] }, async (writer) => {
      const { transaction } = writer;
      const keyId = await targetOf(call, KeyArn, transaction);
      const change = createAlias(await transaction.record(address), { accountId, name, keyId });
      const quota = call.region.quotasOf(accountId).aliases;
      if ((transaction.state.counters[`records/${aliases.kind}/${accountId}`] ?? 0) >= quota) {
        const problem = `The account has its ${quota} aliases in ${call.region.name} already.`;
        throw new ServiceQuotaExceededException(problem);
      }
      await writer.changeRecord(change);
      return { Alias: describeAlias(call, { name, keyId }) };
    });
  },

  UpdateAlias({ AliasName: name, KeyArn }, call) {
    const { accountId } = call.caller;
    return write(call, { records: [aliases.at(accountId, name)] }, async (writer) => {
      await findAlias(call, name, writer.transaction);
      const keyId = await targetOf(call, KeyArn, writer.transaction);
      await writer.changeRecord(pointAlias({ accountId, name, keyId }));
      return { Alias: describeAlias(call, { name, keyId }) };
    });
  },

  DeleteAlias({ AliasName: name }, call) {
    const { accountId } = call.caller;
    return write(call, { records: [aliases.at(accountId, name)] }, async (writer) => {
      await findAlias(call, name, writer.transaction);
      await writer.changeRecord(deleteAlias(accountId, name));
      return {};
    });
  },

  async GetAlias({ AliasName }, call) {
    return { Alias: describeAlias(call, await findAlias(call, AliasName, call.region.store)) };
  },

  async ListAliases(input, call) {
    const { store } = call.region;
    const { accountId } = call.caller;
    const target = input.KeyArn ? resolveKey(call, input.KeyArn) : undefined;
    const filter = { kind: aliases.kind, accountId, keyId: target?.keyId };
    const { items, NextToken } = await pageOf(call, input, {
      filter: input.KeyArn,
      fetch: (name, limit) =>
        store.records({ ...filter, after: name ? aliases.at(accountId, name) : undefined, limit }),
      positionOf: (alias) => alias.name,
    });
    return { Aliases: items.map((alias) => describeAlias(call, alias)), NextToken };
  },
} satisfies Partial<Handlers>;

async function findAlias(call: Call, name: string, reader: RecordReader) {
  const alias = await reader.record(aliases.at(call.caller.accountId, name));
  if (!alias?.value) throw new ResourceNotFoundException(name);
  return alias;
}

async function targetOf(call: Call, keyArn: string | undefined, reader: KeyReader) {
  if (!keyArn) return undefined;
  const { key } = await findKey(call, keyArn, reader);
  requireStatus(key, "CREATE_COMPLETE", call.region.name);
  return key.facts.keyId;
}

function describeAlias(
  { region, caller }: Call,
  alias: { name: string; keyId?: string | undefined },
) {
  const { name, keyId } = alias;
  return { AliasName: name, KeyArn: keyId && arnIn(region.name, { ...caller, keyId }) };
}

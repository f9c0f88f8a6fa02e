import { ResourceNotFoundException, ServiceQuotaExceededException } from "@keyfleet/aws-protocol";
import {
  aliasCount,
  aliases,
  arnIn,
  createAlias,
  deleteAlias,
  mirroredAliases,
  pointAlias,
  requireStatus,
} from "@keyfleet/domain";
import {
  type Alias,
  aliasesOfKeys,
  aliasIn,
  aliasReader,
  isFollowedOnly,
  listAliases,
  type Needs,
  readAlias,
  writeAlias,
} from "@keyfleet/store";
import type { Call, Handlers } from "../call.ts";
import { findKey, type KeyReader } from "../keys/find-key.ts";
import { resolveKey } from "../keys/resolve.ts";
import { write } from "../writes/write.ts";
import { pageOf } from "./pagination.ts";

export const aliasOperations = {
  CreateAlias({ AliasName: name, KeyArn }, call) {
    const { accountId } = call.caller;
    return write(call, needsOf(call, name, KeyArn), async (writer) => {
      const { transaction } = writer;
      const keyId = await targetOf(call, KeyArn, transaction);
      const current = await aliasIn(writer, accountId, name);
      const exists = current !== undefined && !(await isFollowedOnly(writer, current));
      const change = createAlias({ value: exists }, { accountId, name, keyId });
      const quota = call.region.quotasOf(accountId).aliases;
      if (aliasCount(transaction.state.counters, accountId) >= quota) {
        const problem = `The account has its ${quota} aliases in ${call.region.name} already.`;
        throw new ServiceQuotaExceededException(problem);
      }
      await writeAlias(writer, change);
      return { Alias: describeAlias(call, { name, keyId }) };
    });
  },

  UpdateAlias({ AliasName: name, KeyArn }, call) {
    const { accountId } = call.caller;
    return write(call, needsOf(call, name, KeyArn), async (writer) => {
      await findAlias(call, name, writer.transaction);
      const keyId = await targetOf(call, KeyArn, writer.transaction);
      await writeAlias(writer, pointAlias({ accountId, name, keyId }));
      return { Alias: describeAlias(call, { name, keyId }) };
    });
  },

  DeleteAlias({ AliasName: name }, call) {
    const { accountId } = call.caller;
    return write(call, needsOf(call, name), async (writer) => {
      await findAlias(call, name, writer.transaction);
      await writeAlias(writer, deleteAlias(accountId, name));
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
    const { items, NextToken } = await pageOf(call, input, {
      filter: input.KeyArn,
      fetch: (name, limit) =>
        target
          ? aliasesOfKey(call, target.keyId, name, limit)
          : listAliases(store, { accountId, after: name ? { accountId, name } : undefined, limit }),
      positionOf: (alias) => alias.name,
    });
    return { Aliases: items.map((alias) => describeAlias(call, alias)), NextToken };
  },
} satisfies Partial<Handlers>;

function needsOf({ caller, keys }: Call, name: string, keyArn?: string): Needs {
  const target = keyArn ? keys.get(keyArn) : undefined;
  return {
    keys: target && "keyId" in target ? [target.keyId] : [],
    records: [aliases, mirroredAliases].map(({ at }) => at(caller.accountId, name)),
  };
}

async function findAlias({ region, caller }: Call, name: string, reader: KeyReader) {
  const alias = await readAlias(aliasReader(reader, region.name), caller.accountId, name);
  if (!alias) throw new ResourceNotFoundException(name);
  return alias;
}

async function aliasesOfKey(
  { region, caller }: Call,
  keyId: string,
  after = "",
  limit = Infinity,
): Promise<Alias[]> {
  const { accountId } = caller;
  const entries = await region.store.keys({ ids: [keyId], accountId, limit: 1 });
  const names = (await aliasesOfKeys(region.store, entries)).get(keyId) ?? [];
  return names
    .filter((name) => name > after)
    .slice(0, limit)
    .map((name) => ({ accountId, name, keyId }));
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

import type { KeyFilter, ListedKey } from "@keyfleet/operator-api";

/** All but the alias, which a lost region's keys get later. */
export function matchesFilter(key: ListedKey, filter: KeyFilter, inService: string[]): boolean {
  const { region, primary, account, state, usage, tags = [], unreplicated } = filter;
  const hasTag = (wanted: string) =>
    key.tags.some(({ Key, Value }) => wanted === Key || wanted === `${Key}=${Value}`);
  return (
    (!region || key.primary === region || key.replicas.includes(region)) &&
    (!primary || key.primary === primary) &&
    (!account || key.accountId === account) &&
    isInState(key, state) &&
    (!usage || key.usage.includes(usage.toUpperCase())) &&
    tags.every(hasTag) &&
    !(
      unreplicated &&
      [key.primary, ...key.replicas].filter((it) => inService.includes(it)).length > 1
    )
  );
}

export function matchesAlias({ aliases }: ListedKey, { alias }: KeyFilter): boolean {
  if (!alias) return true;
  const wanted = alias.startsWith("alias/") ? alias : `alias/${alias}`;
  if (!wanted.endsWith("*")) return aliases.includes(wanted);
  return aliases.some((name) => name.startsWith(wanted.slice(0, -1)));
}

function isInState({ status, enabled }: ListedKey, state: KeyFilter["state"]): boolean {
  if (!state) return status !== "DELETE_COMPLETE";
  if (state !== "enabled" && state !== "stopped") return status === state;
  return status === "CREATE_COMPLETE" && enabled === (state === "enabled");
}

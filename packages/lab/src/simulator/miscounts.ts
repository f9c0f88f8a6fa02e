/** A region keeps its counts up change by change. They must come to what its tables hold. */
import type { MemoryContents } from "@keyfleet/store";

export function miscountsIn({ state, keys, records }: MemoryContents): string[] {
  const counted: Record<string, number> = {};
  const count = (name: string, isSo: unknown) => {
    counted[name] = (counted[name] ?? 0) + Number(Boolean(isSo));
  };
  for (const { key, conflicts, failure, fallbackCopy } of keys.values()) {
    const { primary } = key.version;
    const copy = failure ? fallbackCopy : key.sealed[state.region];
    count(`known/${primary}`, true);
    count(`keys/${key.facts.accountId}`, copy);
    count(`sealedTo/${copy?.split(".")[0]}`, copy);
    count(primary === state.region ? "primaries" : "replicas", copy);
    for (const { resolved } of conflicts) count("conflicts", !resolved);
  }
  for (const { kind, accountId, value } of records.values()) {
    count(`records/${kind}/${accountId}`, value !== null);
  }
  const kept: Record<string, number | undefined> = state.tallies;
  const isCounted = (name: string) => !/^(due|unsettled|awaiting|failed)/.test(name);
  return [...new Set([...Object.keys(counted), ...Object.keys(kept).filter(isCounted)])]
    .filter((name) => (kept[name] ?? 0) !== (counted[name] ?? 0))
    .map((name) => `${state.region} miscounts its ${name}.`);
}

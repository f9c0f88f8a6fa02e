/** Every peer must confirm a key's deadline, and its aliases, tags and policy go with it. */
import type { Violation } from "../violation.ts";
import {
  ALIAS_INDEX,
  breaches,
  changedKeys,
  type Inside,
  SILENT_HEARTBEATS,
} from "./observations.ts";

export function* checkDestructions(inside: Inside): Generator<Violation> {
  for (const commit of inside.all.commits) {
    const { region, atMs, now, state, records, before, audit } = commit;
    for (const [{ key, history }, old] of changedKeys(commit)) {
      const { keyId } = key.facts;
      const isOwnDoing = key.version.primary === region && history.at(-1)?.at === now;
      if (!isOwnDoing || key.status !== "DELETE_COMPLETE" || old?.key.status === key.status)
        continue;
      const isWitness = (peer: string) => {
        const { heartbeat, heardAt = 0, error } = state.links[peer] ?? {};
        const theirNow = (heartbeat?.at ?? 0) + (heartbeat?.calendarAheadMs ?? 0);
        const isHeard = !error && Math.abs(now - heardAt) <= SILENT_HEARTBEATS * inside.heartbeatMs;
        const agrees = !heartbeat?.recovery && heartbeat?.heard[region]?.agreed;
        return isHeard && agrees && theirNow >= (old?.key.deleteAt ?? 0);
      };
      // The commit may also hold a batch that was applied after the destruction.
      const isAlone = state.links === before?.state.links;
      const attached = [...(before?.records ?? [])].filter(([, record]) => record.keyId === keyId);
      const problems = {
        "destroyed a key without every peer as a witness":
          isAlone && (state.unvouched || !inside.peersOf(region, atMs + 1).every(isWitness)),
        "left something attached to a destroyed key": attached.some(
          ([id, { kind, name, sequence, mirrored }]) => {
            const record = records.get(id);
            if (sequence > now - inside.heartbeatMs || kind === ALIAS_INDEX) return false;
            // Another region may have moved the alias of which this is the copy.
            const isIndexed = attached.some(
              ([, it]) => it.kind === ALIAS_INDEX && it.name === name,
            );
            if (kind === "alias" && mirrored && !isIndexed) return false;
            return kind === "alias" ? record?.keyId === keyId || !record?.value : record?.value;
          },
        ),
        "destroyed a key without an audit record": !audit
          .slice(before?.audit.length)
          .some(({ text }) => text.includes("KeyDestroyed") && text.includes(keyId)),
      };
      yield* breaches("destroyed-on-time", commit, problems, keyId);
    }
  }
}

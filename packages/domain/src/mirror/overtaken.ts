/** An overtaken change of an alias, tag or policy is no conflict: the newer change of each holds. */
import { type KeyEvent, readStoredEvent } from "../events.ts";
import { holdersOf, type KeyState } from "../key.ts";
import { type KeyEntry, mirrorOf } from "../key-entry.ts";
import { EMPTY_MIRROR, itemsOf, mergeMirrors, withFormerHolders } from "./mirror.ts";

type Merging = Pick<KeyEntry, "key" | "mergedMirror" | "overtaken">;
type State = Pick<KeyEntry, "key" | "text">;

const stateIn = (text: string): State => ({ key: readStoredEvent<KeyEvent>(text).key, text });

/** What the winner's entry must take in of a state. Undefined if it has it all. */
export function mirrorNews(winner: Merging, loser: State): Omit<Merging, "key"> | undefined {
  if (winner.key.status === "DELETE_COMPLETE") return undefined;
  const heard = asSeenBy(winner.key, loser.key);
  const mergedMirror = mergeMirrors(mirrorOf(winner), heard);
  if (mergedMirror === mirrorOf(winner)) return undefined;
  const withLoser = mergeMirrors(winner.key.mirror, heard);
  const stillNeeded = (winner.overtaken ?? []).filter((text) => {
    return mergeMirrors(withLoser, asSeenBy(winner.key, stateIn(text).key)) !== withLoser;
  });
  return { mergedMirror, overtaken: [...stillNeeded, loser.text] };
}

/** What a new state lacks of all that the entry before it knew. */
export function mirrorNewsOfEntry(key: KeyState, entry: KeyEntry) {
  let news: ReturnType<typeof mirrorNews>;
  for (const loser of [...(entry.overtaken ?? []).map(stateIn), entry]) {
    news = mirrorNews({ key, ...news }, loser) ?? news;
  }
  return news;
}

/** The changes that the region knows of, and that no version of the key has yet. */
export function unpublishedItems({ key, mergedMirror }: Merging): string[] {
  if (!mergedMirror) return [];
  const published = itemsOf(key.mirror ?? EMPTY_MIRROR);
  return itemsOf(mergedMirror).filter((item) => !published.includes(item));
}

/** A replica that only the overtaken state had is one that was removed. */
function asSeenBy(winner: KeyState, loser: KeyState) {
  if (!loser.mirror?.aliases.length) return loser.mirror;
  const gone = holdersOf(loser).filter((region) => !holdersOf(winner).includes(region));
  return withFormerHolders(loser.mirror, gone);
}

import {
  holdersOf,
  illegalChange,
  type KeyEntry,
  type KeyEvent,
  mergeKeyEvent,
  messageOf,
  ownCopyOf,
  type Signed,
  sameTerm,
} from "@keyfleet/domain";
import { hasValidPromotionProof, type Keyring } from "@keyfleet/sealing";

/** Why the signer may not make this change, if it may not. */
export function authorityProblem(entry: KeyEntry | undefined, event: KeyEvent): string | undefined {
  const { version } = event.key;
  const knownTerm = version.epoch === 0 || (entry && sameTerm(entry.key.version, version));
  const illegal = illegalChange(entry, event);
  if (illegal || knownTerm || hasValidPromotionProof(event.key)) return illegal;
  return "promoted without proof that the signer holds the key";
}

/** Merges the event, and makes sure that a copy meant for this region really opens here. */
export function applyKeyEvent(
  previous: KeyEntry | undefined,
  signed: Signed<KeyEvent>,
  keyring: Keyring,
  now: number,
): KeyEntry {
  const { region } = keyring;
  const entry = mergeKeyEvent(previous, signed, now, region);
  const copy = entry.key.sealed[region];
  const provenCopy = previous && ownCopyOf(previous, region);
  if (!holdersOf(entry.key).includes(region) || (copy && copy === provenCopy)) return entry;
  try {
    keyring.openMaterial(entry.key.facts, copy).release();
    return entry.failure ? { ...entry, failure: undefined, fallbackCopy: undefined } : entry;
  } catch (error) {
    const failure = messageOf(error);
    return entry.failure === failure ? entry : { ...entry, failure, fallbackCopy: provenCopy };
  }
}

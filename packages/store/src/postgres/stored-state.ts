/** A region's state as its row holds it. Two fields keep the names that released processes read. */
import { asciiJson, type RegionState } from "@keyfleet/domain";

export function encodeState({ counters, outboxEnd, ...rest }: RegionState): string {
  return asciiJson({ ...rest, tallies: counters, journalEnd: outboxEnd });
}

export function decodeState(text: string): RegionState {
  const { tallies, journalEnd, ...rest } = JSON.parse(text);
  return { ...rest, counters: tallies, outboxEnd: journalEnd };
}

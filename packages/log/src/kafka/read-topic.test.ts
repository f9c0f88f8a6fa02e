/** States of a partition that a single broker cannot be brought into at will. */

import { expect, it } from "vitest";
import { readTopic } from "./read-topic.ts";

/** A leader that stores the offsets below `stored`, and shows `visible` of them. */
function leader({ stored, highWatermark, visible }) {
  const fetch = async (from) => ({
    start: 0,
    end: highWatermark,
    records: visible
      .filter((offset) => offset >= from)
      .map((offset) => ({ offset, mark: `m${offset}`, value: Buffer.alloc(0) })),
  });
  return {
    findLeader: async () => true,
    fetch,
    peek: async (from) => (from > stored ? undefined : fetch(from)),
  };
}

const read = (partition) =>
  readTopic(leader(partition), { cursor: "3:m2", limit: 9, waitMs: 0 }, AbortSignal.timeout(9000));

it("reports no gap while a new leader's high watermark is behind the cursor", async () => {
  const batch = await read({ stored: 3, highWatermark: 2, visible: [0, 1] });
  expect(batch).toEqual({ records: [], cursor: "3:m2", gap: false, remaining: 0 });
});

it("reports a gap when the new leader lacks the cursor's record", async () => {
  const batch = await read({ stored: 2, highWatermark: 2, visible: [0, 1] });
  expect([batch.gap, batch.cursor]).toEqual([true, "2:m1"]);
});

it("fails, and does not spin, on offsets that hold no record", async () => {
  await expect(read({ stored: 5, highWatermark: 5, visible: [0, 1, 2] })).rejects.toThrow(
    "offsets 3 to 4 hold no record",
  );
});

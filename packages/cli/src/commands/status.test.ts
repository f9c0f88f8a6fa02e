import { expect, it } from "vitest";
import { describeStatus } from "./status.ts";

it("counts the keys of a retired primary, and names the config in its hints", () => {
  const holding = (region: string, unpromoted: number) => {
    return { region, reachable: true, retirement: { leaving: [{ region: "a", unpromoted }] } };
  };
  const status = {
    ...{ converged: true, keys: 2, conflicts: 0, quarantined: 0, problems: [], links: [] },
    regions: [holding("b", 5), holding("c", 3)],
    warnings: ['Run "keyfleet promote --from a --to b --force".'],
  };
  const text = describeStatus(status, { config: "/my fleet.yaml", dataDir: "unused" }).join("\n");
  expect(text).toContain(
    "2 keys with a primary in service and at least 5 whose primary is retired",
  );
  expect(text).toContain(`--force --config '/my fleet.yaml'".`);
});

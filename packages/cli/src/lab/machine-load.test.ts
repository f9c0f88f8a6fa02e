import { expect, it } from "vitest";
import { MachineLoad } from "./machine-load.ts";

it("warns of a load that was high for the cores, even if it has passed", () => {
  const machine = new MachineLoad();
  for (const load of [1, 18.9, 2]) machine.sample(load);
  expect(machine.caveat(2)).toContain("19 on 2 cores");
  expect(machine.caveat(16)).toBeUndefined();
});

/** Stops that reach a region late: after a forced promotion, or out of quarantine. */

import { randomBytes } from "node:crypto";
import { SecretBytes } from "@keyfleet/domain";
import { identityOf } from "@keyfleet/sealing";
import { expect, it } from "vitest";
import {
  A,
  B,
  CIPHERTEXT,
  STOPPED,
  startDeployment,
  throughout,
} from "../support/faulty-deployment.ts";
import { eventually } from "../support/fleet.ts";
import { describeWithKafka } from "../support/kafka.ts";

const conflictsAt = async (fleet, region: string) =>
  (await fleet.operator(region, "conflicts")).map(({ operation }) => operation).sort();

describeWithKafka("a stop", (kafka) => {
  it("that a promotion overtook holds where it is known", { timeout: 120_000 }, async () => {
    const fleet = await startDeployment(kafka);
    const arns = await Promise.all([1, 2, 3].map(() => fleet.createKey(A, [B])));
    const [stopped, deleted] = arns;
    await fleet.converged();
    fleet.cut(A, B);
    await fleet.onKey(A, "StopKeyUsage", stopped);
    await fleet.onKey(A, "DeleteKey", deleted);
    expect((await fleet.json("promote", "--from", A, "--to", B, "--force")).promoted).toBe(3);
    await eventually(async () =>
      expect(await conflictsAt(fleet, A)).toEqual(["DeleteKey", "StopKeyUsage"]),
    );

    const uses = (region: string) => Promise.all(arns.map((arn) => fleet.use(region, arn)));
    const obeyed = [STOPPED, STOPPED, expect.stringMatching(CIPHERTEXT)];
    await throughout(async () => expect(await uses(A)).toEqual(obeyed));
    // The new primary has still not heard of it.
    expect(await fleet.use(B, stopped)).toMatch(CIPHERTEXT);

    fleet.heal();
    await fleet.converged();
    await eventually(async () => expect([await uses(A), await uses(B)]).toEqual([obeyed, obeyed]));
  });

  it("that was lifted before a promotion overtook it is void", { timeout: 120_000 }, async () => {
    const fleet = await startDeployment(kafka);
    const arn = await fleet.createKey(A, [B]);
    const ciphertext = await fleet.use(A, arn);
    await fleet.converged();
    fleet.cut(A, B);
    fleet.cut(B, A);
    await fleet.onKey(A, "StopKeyUsage", arn);
    await fleet.onKey(A, "StartKeyUsage", arn);
    expect((await fleet.json("promote", "--from", A, "--to", B, "--force")).promoted).toBe(1);

    fleet.heal();
    await fleet.converged();
    expect(await conflictsAt(fleet, B)).toEqual(["StartKeyUsage", "StopKeyUsage"]);
    await throughout(async () => {
      for (const region of [A, B]) expect(await fleet.use(region, arn)).toBe(ciphertext);
    });
  });

  it.for(["reloaded", "read at a start"])(
    "that was quarantined applies once a mended config is %s",
    { timeout: 120_000 },
    async (how) => {
      const fleet = await startDeployment(kafka);
      const arn = await fleet.createKey(A, [B]);
      await fleet.converged();
      const quarantined = async () => (await fleet.operator(B, "quarantine")).length;

      fleet.configure(B, ({ regions }) => {
        regions.find(({ name }) => name === A).identities = [
          identityOf(A, new SecretBytes(randomBytes(32))),
        ];
      });
      await eventually(async () => expect(await quarantined()).toBeGreaterThan(0));
      await fleet.onKey(A, "StopKeyUsage", arn);
      await eventually(async () => {
        const offset = (await fleet.topics.events(A)).findIndex(
          ({ key }) => key?.enabled === false,
        );
        const entry = expect.objectContaining({ region: B, topic: A, offset });
        expect(await fleet.operator(B, "quarantine")).toContainEqual(entry);
      });
      await fleet.kill(A);
      expect(await fleet.use(B, arn)).toMatch(CIPHERTEXT);

      if (how !== "reloaded") await fleet.stop(B);
      fleet.configure(B);
      if (how !== "reloaded") await fleet.start(B);
      await eventually(async () => expect(await fleet.use(B, arn)).toBe(STOPPED));
      await eventually(async () => expect(await quarantined()).toBe(0));
    },
  );
});

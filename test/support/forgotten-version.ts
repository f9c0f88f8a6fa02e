import { expect } from "vitest";
import { A, B, CIPHERTEXT, recovered } from "./faulty-deployment.ts";
import { eventually } from "./fleet.ts";

/**
 * Starts a planned deployment, and has A stop a key just where it has forgotten a start that B
 * applied. Gives the key's ARN, and leaves the links cut.
 */
export async function stopOnForgottenVersion(fleet): Promise<string> {
  await fleet.setClock(A, 14 * 60_000);
  await fleet.start(A, B);
  await recovered(fleet, A);
  const arn = await fleet.createKey(A, [B]);
  await fleet.converged();
  const { key } = (await fleet.topics.events(A)).find(({ type }) => type === "KeyCreated");
  expect(key.version.sequence).toBeGreaterThan(Date.now() + 10 * 60_000);

  // The key's version now lies ahead of the clock, so the next one follows from it alone.
  await fleet.stop(A);
  await fleet.setClock(A, 0);
  const restore = await fleet.stopAndBackUp(A);
  await fleet.start(A);
  await fleet.onKey(A, "StartKeyUsage", arn);
  await fleet.converged();

  await fleet.stop(A);
  await restore();
  await fleet.topics.delete(A);
  fleet.cut(A, B);
  fleet.cut(B, A);
  await fleet.start(A);
  await eventually(() => fleet.onKey(A, "StopKeyUsage", arn));
  expect(await fleet.use(B, arn)).toMatch(CIPHERTEXT);

  return arn;
}

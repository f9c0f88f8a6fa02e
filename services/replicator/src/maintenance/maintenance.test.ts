import {
  aliases,
  keyTags,
  offerHandover,
  pointAlias,
  recipientOf,
  recordKind,
  scheduleDeletion,
  setTags,
} from "@keyfleet/domain";
import { identityId, identityOf } from "@keyfleet/sealing";
import { expect, it } from "vitest";
import { A, ACCOUNT, B, KEY, newRootKey, testFleet } from "../testing/test-fleet.ts";
import { makeDueChanges } from "./due-changes.ts";
import { Maintenance } from "./maintenance.ts";
import { resealOutdated } from "./reseal.ts";

const DAY_MS = 86_400_000;

it("destroys a key only once its peer has seen the deadline pass too", async () => {
  const { a, b, clock } = await testFleet();
  await a.createKey(KEY);
  await a.changeRecord(pointAlias({ accountId: ACCOUNT, name: "alias/one", keyId: KEY }));
  await a.changeRecord(setTags(ACCOUNT, KEY, [{ Key: "team", Value: "cards" }]));
  await a.changeKey(KEY, (entry, command) => scheduleDeletion(entry, 3, command));
  const exchangeHeartbeats = async () => {
    await a.publish();
    await b.consume(A);
    await b.publish();
    await a.consume(B);
  };
  const statusAfterMaintenance = async () => {
    await makeDueChanges(a.context);
    return (await a.store.key(KEY)).key.status;
  };
  await clock.advance(3 * DAY_MS - 1);
  await exchangeHeartbeats();
  expect(await statusAfterMaintenance()).toBe("DELETE_PENDING");
  await clock.advance(1);
  expect(await statusAfterMaintenance()).toBe("DELETE_PENDING");
  await exchangeHeartbeats();
  expect(await statusAfterMaintenance()).toBe("DELETE_COMPLETE");

  expect((await a.store.key(KEY)).key.sealed).toEqual({});
  const alias = await a.store.record(aliases.at(ACCOUNT, "alias/one"));
  expect([alias.value, alias.keyId]).toEqual([true, undefined]);
  expect((await a.store.record(keyTags.at(ACCOUNT, KEY))).value).toBeNull();
});

it("accepts a key that its primary offers", async () => {
  const { a, b } = await testFleet();
  await a.createKey(KEY);
  await a.changeKey(KEY, (entry, command) => offerHandover(entry, B, command));
  await a.publish();
  await b.consume(A);
  await makeDueChanges(b.context);
  expect((await b.store.key(KEY)).key.version).toMatchObject({ epoch: 1, primary: B });
});

it("reseals a copy to a peer's new root key, once", async () => {
  const { a, members } = await testFleet();
  await a.createKey(KEY);
  const identity = identityOf(B, newRootKey());
  const rotating = { region: B, identities: [...members[1].identities, identity] };
  a.keyring.reload({ rootKeys: [a.rootKey], members: [members[0], rotating] });
  await resealOutdated(a.context, new AbortController().signal);
  await resealOutdated(a.context, new AbortController().signal);
  const { key, history } = await a.store.key(KEY);
  expect(recipientOf(key.sealed[B])).toBe(identityId(identity));
  expect(history.map(({ type }) => type)).toEqual(["KeyCreated", "KeyResealed"]);
  expect(a.state().sealedFor).toBe(a.keyring.newestIdentities);
});

it("drops a record after it has expired", async () => {
  const { a, clock } = await testFleet();
  const address = recordKind("token").at(ACCOUNT, "one");
  await a.changeRecord({ type: "TokenIssued", address, value: 1, expiresAt: clock.now() + DAY_MS });
  const maintenance = new Maintenance();
  await maintenance.run(a.context, a.store.viewNow());
  expect(await a.store.record(address)).toBeDefined();
  await clock.advance(DAY_MS);
  await maintenance.run(a.context, a.store.viewNow());
  expect(await a.store.record(address)).toBeUndefined();
});

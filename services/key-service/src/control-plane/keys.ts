import {
  type OperationInput,
  ResourceNotFoundException,
  ValidationException,
} from "@keyfleet/aws-protocol";
import {
  checkAttributes,
  type KeyAttributes,
  keyState,
  restoreKey,
  scheduleDeletion,
  setUsage,
} from "@keyfleet/domain";
import { describePending, importSessionOf, pendingKeys } from "../approval/pending-keys.ts";
import { describeSession } from "../approval/sessions.ts";
import type { Handlers } from "../call.ts";
import { describeKey, summarizeKey } from "../keys/describe-key.ts";
import { findKey } from "../keys/find-key.ts";
import { callSecret } from "../keys/material.ts";
import { addKey } from "../keys/new-key.ts";
import { resolveKey } from "../keys/resolve.ts";
import { changeKey } from "./change-key.ts";
import { pageOf } from "./pagination.ts";

const DEFAULT_DELETION_DAYS = 7;

export const keyOperations = {
  async CreateKey(input, call) {
    const attributes = creatableAttributes(input);
    const bytes = await call.region.generateMaterial(attributes.algorithm, call.region.random);
    return addKey(call, {
      attributes,
      material: callSecret(call, bytes),
      origin: "AWS_PAYMENT_CRYPTOGRAPHY",
      exportable: input.Exportable,
      enabled: input.Enabled,
      checkValueAlgorithm: input.KeyCheckValueAlgorithm,
      replicationRegions: input.ReplicationRegions,
      tags: input.Tags,
      deriveKeyUsage: input.DeriveKeyUsage,
    });
  },

  async GetKey({ KeyIdentifier }, call) {
    const named = resolveKey(call, KeyIdentifier);
    const entry = await findKey(call, KeyIdentifier).catch(async (error) => {
      if (!(error instanceof ResourceNotFoundException)) throw error;
      const session = await importSessionOf(call, named);
      if (session?.subject.kind !== "import") throw error;
      return describePending(session, session.subject.shown);
    });
    if (!("key" in entry)) return { Key: entry };
    const isCertificate = entry.key.facts.attributes.keyClass === "PUBLIC_KEY";
    const session = isCertificate ? await importSessionOf(call, named) : undefined;
    const MpaStatus = session && describeSession(session);
    return { Key: Object.assign(describeKey(entry, call.region.name), { MpaStatus }) };
  },

  async ListKeys(input, call) {
    const { store, cache, name } = call.region;
    const { accountId } = call.caller;
    const statuses = keyState.shape.status.options.filter((status) =>
      input.KeyState ? status === input.KeyState : status !== "DELETE_COMPLETE",
    );
    const fetch = async (after: string | undefined, limit: number) => {
      const [entries, pending] = await Promise.all([
        store.keys({ accountId, statuses, after, limit }),
        pendingKeys(call, after),
      ]);
      for (const entry of entries) cache.noteShown(entry);
      const stored = entries.map((entry) => {
        return { keyId: entry.key.facts.keyId, summary: summarizeKey(entry, name) };
      });
      const wanted = pending.filter(
        ({ summary }) => (input.KeyState ?? summary.KeyState) === summary.KeyState,
      );
      return [...stored, ...wanted].sort((a, b) => (a.keyId < b.keyId ? -1 : 1));
    };
    const { items, NextToken } = await pageOf(call, input, {
      filter: input.KeyState,
      fetch,
      positionOf: ({ keyId }) => keyId,
    });
    return { Keys: items.map(({ summary }) => summary), NextToken };
  },

  StartKeyUsage: (input, call) =>
    changeKey(call, input.KeyIdentifier, (entry, context) => setUsage(entry, true, context)),

  StopKeyUsage: (input, call) =>
    changeKey(call, input.KeyIdentifier, (entry, context) => setUsage(entry, false, context)),

  DeleteKey: ({ KeyIdentifier, DeleteKeyInDays: days = DEFAULT_DELETION_DAYS }, call) =>
    changeKey(call, KeyIdentifier, (entry, context) => scheduleDeletion(entry, days, context)),

  RestoreKey: (input, call) => changeKey(call, input.KeyIdentifier, restoreKey),
} satisfies Partial<Handlers>;

function creatableAttributes(input: OperationInput<"CreateKey">): KeyAttributes {
  const attributes = checkAttributes(input.KeyAttributes);
  if (attributes.keyClass === "PUBLIC_KEY") {
    const advice = "Import its certificate with ImportKey, or create an ASYMMETRIC_KEY_PAIR.";
    throw new ValidationException(`A PUBLIC_KEY cannot be created. ${advice}`);
  }
  const agreementUsage = "TR31_K3_ASYMMETRIC_KEY_FOR_KEY_AGREEMENT";
  if (input.DeriveKeyUsage && attributes.usage !== agreementUsage) {
    throw new ValidationException(
      `DeriveKeyUsage is valid only for the KeyUsage ${agreementUsage}.`,
    );
  }
  return attributes;
}

import {
  type ControlPlaneInput,
  type ControlPlaneOperation,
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
import type { Handlers } from "../call.ts";
import { describeKey, summarizeKey } from "../keys/describe-key.ts";
import { findKey } from "../keys/find-key.ts";
import { addKey } from "../keys/new-key.ts";
import { changeKey } from "./change-key.ts";
import { pageOf } from "./pagination.ts";

const DEFAULT_DELETION_DAYS = 7;

export const keyOperations: Handlers<ControlPlaneOperation> = {
  async CreateKey(input, call) {
    const attributes = creatableAttributes(input);
    const material = await call.region.generateMaterial(attributes.algorithm, call.region.random);
    try {
      return await addKey(call, {
        attributes,
        material,
        origin: "AWS_PAYMENT_CRYPTOGRAPHY",
        exportable: input.Exportable,
        enabled: input.Enabled,
        checkValueAlgorithm: input.KeyCheckValueAlgorithm,
        replicationRegions: input.ReplicationRegions,
        tags: input.Tags,
        deriveKeyUsage: input.DeriveKeyUsage,
      });
    } finally {
      material.fill(0);
    }
  },

  async GetKey(input, call) {
    return { Key: describeKey(await findKey(call, input.KeyIdentifier), call.region.name) };
  },

  async ListKeys(input, call) {
    const { store, cache, name } = call.region;
    const { accountId } = call.caller;
    const statuses = keyState.shape.status.options.filter((status) =>
      input.KeyState ? status === input.KeyState : status !== "DELETE_COMPLETE",
    );
    const { items, NextToken } = await pageOf(call, input, {
      filter: input.KeyState,
      fetch: (after, limit) => store.keys({ accountId, statuses, after, limit }),
      positionOf: (entry) => entry.key.facts.keyId,
    });
    for (const entry of items) cache.noteShown(entry);
    return { Keys: items.map((entry) => summarizeKey(entry, name)), NextToken };
  },

  StartKeyUsage: (input, call) =>
    changeKey(call, input.KeyIdentifier, (entry, occasion) => setUsage(entry, true, occasion)),

  StopKeyUsage: (input, call) =>
    changeKey(call, input.KeyIdentifier, (entry, occasion) => setUsage(entry, false, occasion)),

  DeleteKey: ({ KeyIdentifier, DeleteKeyInDays: days = DEFAULT_DELETION_DAYS }, call) =>
    changeKey(call, KeyIdentifier, (entry, occasion) => scheduleDeletion(entry, days, occasion)),

  RestoreKey: (input, call) => changeKey(call, input.KeyIdentifier, restoreKey),
};

function creatableAttributes(input: ControlPlaneInput<"CreateKey">): KeyAttributes {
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

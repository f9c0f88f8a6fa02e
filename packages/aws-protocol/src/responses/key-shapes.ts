// How the control plane describes a key and an approval.
import { z } from "zod";
import {
  DeriveKeyUsage,
  KeyAttributes,
  KeyCheckValueAlgorithm,
  KeyState,
} from "../requests/key-shapes.ts";

/** Seconds since the epoch. */
export const Timestamp = z.number();

export const WrappedKeyMaterialFormat = z.enum([
  "KEY_CRYPTOGRAM",
  "TR31_KEY_BLOCK",
  "TR34_KEY_BLOCK",
]);
export type WrappedKeyMaterialFormat = z.infer<typeof WrappedKeyMaterialFormat>;

export const MpaStatus = z.object({
  MpaSessionArn: z.string(),
  Status: z.enum(["PENDING", "APPROVED", "FAILED", "CANCELLED"]),
  InitiationDate: Timestamp,
  StatusMessage: z.string().optional(),
});

export const KeySummary = z.object({
  KeyArn: z.string(),
  // AWS's user guide gives CREATE_FAILED for an import that was not approved. The model lacks it.
  KeyState: z.enum([...KeyState.options, "CREATE_FAILED"]),
  KeyAttributes,
  KeyCheckValue: z.string(),
  Exportable: z.boolean(),
  Enabled: z.boolean(),
  MultiRegionKeyType: z.enum(["PRIMARY", "REPLICA"]).optional(),
  PrimaryRegion: z.string().optional(),
});

const ReplicaStatus = z.object({
  Status: z.enum(["IN_PROGRESS", "DELETE_IN_PROGRESS", "FAILED", "SYNCHRONIZED"]),
  StatusMessage: z.string().optional(),
});

export const Key = KeySummary.extend({
  KeyCheckValueAlgorithm,
  KeyOrigin: z.enum(["EXTERNAL", "AWS_PAYMENT_CRYPTOGRAPHY"]),
  DeriveKeyUsage: DeriveKeyUsage.optional(),
  CreateTimestamp: Timestamp,
  UsageStartTimestamp: Timestamp.optional(),
  UsageStopTimestamp: Timestamp.optional(),
  DeletePendingTimestamp: Timestamp.optional(),
  DeleteTimestamp: Timestamp.optional(),
  /** By replica region. */
  ReplicationStatus: z.record(z.string(), ReplicaStatus).optional(),
  UsingDefaultReplicationRegions: z.boolean().optional(),
  MpaStatus: MpaStatus.optional(),
});
export type Key = z.infer<typeof Key>;

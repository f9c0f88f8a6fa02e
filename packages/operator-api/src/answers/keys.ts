/** Keys as operators see them: everything but the material, sealed or not. */
import type {
  ChangeType,
  KeyAttributes,
  KeyStatus,
  KeyVersion,
  ReplicaStatus,
  Tag,
} from "@keyfleet/domain";

export interface KeyView {
  keyId: string;
  accountId: string;
  /** In the primary's region. */
  arn: string;
  attributes: KeyAttributes;
  exportable: boolean;
  checkValue: string;
  createdAt: number;
  version: string;
  primary: string;
  replicas: string[];
  /** Regions that were taken out as they retired, and may still have their copy. */
  retired?: string[];
  successor?: string;
  status: KeyStatus;
  enabled: boolean;
  /** When the key is due to be destroyed, or was. */
  deleteAt?: number;
  /** Whether the answering region can open the material, and why not if it should. */
  held: boolean;
  failure?: string;
  /** Only from the primary. */
  replication: Record<string, ReplicaStatus>;
  /** The latest events that the answering region applied. */
  history: { type: ChangeType; version: string; region: string; at: number; appliedAt: number }[];
}

export interface KeyDetails extends KeyView {
  /** `version`, in the form that compares. */
  order: KeyVersion;
  origin: string;
  checkValueAlgorithm: string;
  deleteAt?: number;
  /** The versions that are conflicts. */
  overtaken: string[];
  aliases: string[];
  tags: Tag[];
  /** Of a mirrored key: those aliases and tag keys that follow it. The others are the region's own. */
  mirrored?: { aliases: string[]; tagKeys: string[] };
}

export interface AliasView {
  accountId: string;
  name: string;
  keyId?: string;
  /** The regions that should hold the key that it points to. */
  holders: string[];
}

export interface KeyCell {
  /**
   * `deposed` still acts as the primary, though another region has a later version. `unknown`
   * should hold the key, and does not answer.
   */
  state:
    | "primary"
    | "deposed"
    | "replica"
    | "in-progress"
    | "failed"
    | "removing"
    | "unknown"
    | "none";
  /** Whether the region lets callers use the key. Left out where it has no copy. */
  usable?: boolean;
  reason?: string;
}

type Shown = "keyId" | "accountId" | "arn" | "attributes" | "checkValue" | "primary" | "status";

/** The key as the newest version that any region has. */
export interface KeyRow extends Pick<KeyDetails, Shown | "enabled"> {
  /** From all regions. */
  aliases: string[];
  cells: Record<string, KeyCell>;
}

export interface KeyTable {
  regions: string[];
  unreachable: string[];
  rows: KeyRow[];
  /** Pass it as `after` for more. */
  next?: string;
}

export interface TimelineEvent {
  type: ChangeType;
  version: string;
  /** The primary that wrote it, and when by its clock. */
  region: string;
  at: number;
  /** By region and by its own clock. A region skips an event if a later one reached it first. */
  appliedAt: Record<string, number>;
  /** A forced promotion overtook it. */
  conflict: boolean;
}

type Facts = "exportable" | "origin" | "checkValueAlgorithm" | "createdAt" | "deleteAt" | "version";

type Regional = Pick<KeyDetails, "arn" | "aliases" | "tags" | "mirrored"> & {
  version?: string | undefined;
};

export interface KeyPage extends Omit<KeyRow, "cells">, Pick<KeyDetails, Facts> {
  regions: (KeyCell & Regional & { region: string })[];
  /** Oldest first. */
  timeline: TimelineEvent[];
}

/** What a readiness check asks of each region, and what it finds. */
import type { KeyAttributes, KeyStatus, KeyVersion, Tag } from "@keyfleet/domain";

export interface Finding {
  kind:
    | "no-replica"
    | "replica-behind"
    | "alias-missing"
    | "alias-differs"
    | "region-unreachable"
    | "takes-no-writes"
    | "lacks-rows"
    | "access-breaks"
    | "access-opens"
    | "access-undecided"
    | "principal-differs"
    | "tag-differs"
    | "usage-differs"
    | "no-primary"
    | "link-down"
    | "unpublished-writes"
    | "mirror-pending"
    | "default-regions";
  /** Where the problem is. */
  region: string;
  keyId?: string;
  alias?: string;
  /** A principal's ARN, and the operations that are decided differently for it. */
  principal?: string;
  operations?: string[];
  problem: string;
  /** What mends it, or else shows more, or checks again after a change by hand. */
  command: string;
  /** `--fix` would copy what is missing. */
  fixable?: boolean;
  /** The `summary` of its group. The first release has no groups. */
  group?: string;
}

/** Findings that differ in nothing but their key or alias. */
export interface FindingGroup
  extends Pick<Finding, "kind" | "region" | "principal" | "operations" | "fixable"> {
  summary: string;
  count: number;
  /** One command for the whole group, where there is one. */
  command?: string;
}

/** Worth knowing, and no reason to be unready. */
export interface ReadinessNote {
  text: string;
  /** Of the keys or aliases that it is about. */
  count?: number;
  /** One for each of those, up to a limit, for whoever wants to act on it. */
  commands?: string[];
}

export interface Findings {
  /** Of all findings, also where `findings` is cut short. */
  counts: Partial<Record<Finding["kind"], number>>;
  findings: Finding[];
  groups: FindingGroup[];
  notes: ReadinessNote[];
}

export interface Readiness extends Findings {
  ready: boolean;
  lose: string;
  /** Only after a fix. The rest is then what remains. */
  fixed?: CopiedNames;
}

export interface CopiedNames {
  aliases: number;
  tags: number;
  /** Keys whose names a region did not take, counted by reason. */
  failed: Record<string, number>;
}

export interface ReadinessProgress {
  /** Keys looked at in this step. */
  examined: number;
  /** Pass these two as `after` and `skip` for more. */
  next?: string;
  skip: string[];
}

export type ReadinessStep = Findings & ReadinessProgress & { fixableKeys: number };
export type FixStep = CopiedNames & ReadinessProgress;

/** From the config of the answering process. It holds no secret. */
export interface AccessRules {
  principals: { accountId: string; name: string; accessKeyIds: string[]; policies: unknown[] }[];
  /** By account, with those that a retirement has taken out. */
  defaultRegions: Record<string, string[]>;
  /** Where clients reach the region. A `dev` fleet has one endpoint, and leaves this out. */
  endpoint?: string;
}

export interface KeyNames {
  aliases: string[];
  tags: Tag[];
  policy?: string;
}

/** All that bears on a call to a key in the answering region. */
export interface KeyAccessView extends KeyNames {
  keyId: string;
  accountId: string;
  attributes: KeyAttributes;
  exportable: boolean;
  version: KeyVersion;
  replicas: string[];
  successor?: string;
  status: KeyStatus;
  enabled: boolean;
  held: boolean;
  failure?: string;
  /** What the key's mirror says, also where the region's own names hide it. */
  mirrored?: KeyNames;
  /** The aliases and tag keys that are the region's own, and follow nothing. */
  own?: { aliases: string[]; tagKeys: string[] };
  /** From the primary of a key with no replica in service: its policy denies adding one. */
  deniesReplicas?: boolean;
}

/** Null if the region has no such alias. `holders` are those of its key, the primary first. */
export type AliasTarget = {
  keyId?: string;
  mirrored: boolean;
  holders: string[];
  /** Of a mirrored alias: the region that made it, and why its key can get no further replica. */
  origin?: string;
  unreplicable?: "not-exportable" | "denied";
} | null;

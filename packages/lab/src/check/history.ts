/** What clients and operators did and saw. Times are in milliseconds from the timeline's start. */
import type { Operation } from "@keyfleet/aws-protocol";
import type { FleetSettings } from "@keyfleet/domain";
import type { ConflictView, KeyView } from "@keyfleet/operator-api";
import type { PlayedStep } from "../scenario/played-step.ts";

export interface Span {
  startMs: number;
  endMs: number;
}

/**
 * Parts of a subject that are written independently. A key has `enabled`, `deleted` and
 * `in/REGION`; an alias, `target`; a key's tags, `tag`; its policy, `policy`; the default regions, one field each.
 */
export type Fields = Record<string, string | boolean>;

/** One AWS call, with all its attempts. */
export interface CallRecord extends Span {
  region: string;
  /** The key service that got the last attempt. */
  instance: number;
  attempts: number;
  operation: Operation;
  /** A key id, or `region/name` for something regional. Undefined if a creation got no answer. */
  subject: string | undefined;
  /** `refused` and `failed` had no effect; `unknown` may have had one, or have it later. */
  outcome: "ok" | "refused" | "failed" | "unknown";
  /** The exception's name and message. */
  error?: string;
  /** What a write sets. */
  sets?: Fields;
  /** What the answer showed. */
  saw?: Fields;
  /** The replicas that the answer called SYNCHRONIZED. */
  synchronized?: string[];
  checkValue?: string;
  /** The waiting period that a DeleteKey asked for. */
  days?: number;
  /** The deadline that the answer showed, in milliseconds since 1970; or that it had passed. */
  deleteAt?: number;
  destroyed?: boolean;
  /** What EncryptData made of one fixed block. */
  ciphertext?: string;
  /** Where a change of a mirrored name went, if the clients could tell: or it is the region's own. */
  wentTo?: MirrorVersion | "region";
  /** By key of an alias: whether the region had it, if that was the same before and after the read. */
  held?: Record<string, boolean>;
}

export interface MirrorVersion {
  keyId: string;
  /** One that has the change. Left out if the change was made before mirroring was turned on. */
  version?: string;
  replicas: string[];
}

export type KeySeen = Pick<
  KeyView,
  | "keyId"
  | "version"
  | "primary"
  | "replicas"
  | "status"
  | "enabled"
  | "held"
  | "checkValue"
  | "replication"
  | "deleteAt"
> & {
  /** The primary stopped it by itself, to honour a stop that a failover overtook. */
  stoppedByConflict?: boolean;
};

/** One key, as one region's operator API showed it. */
export interface ViewRecord extends Span {
  region: string;
  keyId: string;
  key: KeySeen | undefined;
}

/** The fleet once every fault had ended. */
export interface FinalState {
  atMs: number;
  /** Why the fleet did not call itself converged within the bound. */
  problems: string[];
  /** What the fleet said that its recoveries could not get back. Each starts with its region. */
  warnings?: string[];
  quarantined?: number;
  /** By region in service. */
  keys: Record<string, KeySeen[]>;
  /** Aliases, tags and default regions, by subject. */
  regional: Record<string, Fields>;
  conflicts: ConflictView[];
}

export interface History {
  regions: string[];
  settings: FleetSettings;
  /** The timeline's start, in milliseconds since 1970. */
  startedAt: number;
  calls: CallRecord[];
  views: ViewRecord[];
  steps: PlayedStep[];
  /** When all regions in service were found to have the same version of every key. */
  agreements: Span[];
  /** When the fleet had not converged, and when a region asked for repair. */
  unconverged?: Span[];
  repairs?: number[];
  /** In virtual time only: the longest that a write may take to be confirmed by its replicas. */
  promptMs?: number;
  /** Errors that the processes logged or died of, and that no fault accounts for. */
  incidents: string[];
  final: FinalState;
}

export const isKey = (subject: string) => !subject.includes("/");
/** The subject of a name that is one in the whole fleet, such as `alias/app` or `tag/KEY`. */
export const mirrored = (name: string) => `mirrored/${name}`;
export const isMirrored = ({ subject }: CallRecord) => subject?.startsWith(mirrored("")) === true;
/** A version's epoch and primary. */
export const termOf = (version = "") => version.slice(0, version.lastIndexOf("/"));
export const heldIn = (region: string) => `in/${region}`;
export const isUse = (call: CallRecord) => call.operation === "EncryptData";

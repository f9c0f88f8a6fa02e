import type { Operation } from "@keyfleet/aws-protocol";
import type { Clock, FleetSettings } from "@keyfleet/domain";
import type { RegionOperator } from "@keyfleet/operator-api";
import type { Observations } from "../check/inside/observations.ts";
import type { FaultStep } from "../scenario/steps.ts";

export const LAB_ACCOUNT = "111122223333";
/** For one attempt. Longer than a write waits for its durability. */
export const CALL_LIMIT_MS = 7_000;

export interface AwsCall {
  region: string;
  /** Which of the region's key services, from 1. */
  instance: number;
  operation: Operation;
  input: Record<string, unknown>;
  /** The same in each attempt at one call. */
  invocationId: string;
}

export type EndFault = () => Promise<void>;

/** All that a run needs of a fleet, simulated or real. It is ready for calls when handed over. */
export interface FleetUnderTest {
  accountId: string;
  settings: FleetSettings;
  /** The clients' clock. */
  clock: Clock;
  /**
   * One attempt, which ends within a time limit. An `AwsException` below status 500 is a refusal;
   * after any other rejection the outcome is unknown, unless its `mayHaveTakenEffect` is false.
   */
  call(call: AwsCall): Promise<object>;
  /** The regions that are not lost for good. */
  regions(): string[];
  /** Through any of the region's key services that is up. Calls end within a time limit. */
  operator(region: string): RegionOperator;
  /** Starts the fault. A lasting one gives the function that ends it. Faults may overlap. */
  inject(step: FaultStep): Promise<EndFault | undefined>;
  /** Present if the fleet has begun without mirroring, so as to get it over existing keys. */
  turnOnMirroring?(): void;
  /** In virtual time: the longest that a write and its confirmation take, apart from the links. */
  promptMs?: number;
  /** When the log last got anything but a heartbeat, if the runner can see that. */
  lastTrafficAt?(): number;
  /** Each commit and event, timed from `startedAt`, if the runner can see them. */
  observations?(startedAt: number): Observations | undefined;
  /** What only the processes know: errors that no fault accounts for, and rare paths taken. */
  findings(): { incidents: string[]; rarePaths: Record<string, number>; repairsAt?: number[] };
}

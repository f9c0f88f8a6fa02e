/** The faults that a dev fleet can be given. */
import { regionName } from "@keyfleet/domain";
import { z } from "zod";
import { ERROR_KINDS, LONGEST_DELAY_MS, LONGEST_LATENCY_MS } from "./fault-limits.ts";

const link = { from: regionName, to: regionName };

export const fault = z.discriminatedUnion("kind", [
  z.object({ kind: z.enum(["isolate", "down"]), region: regionName }),
  z.object({ kind: z.literal("log-outage"), region: regionName.optional() }),
  z.object({ kind: z.literal("cut"), ...link }),
  z.object({ kind: z.literal("delay"), ...link, ms: z.int().min(0).max(LONGEST_DELAY_MS) }),
]);
export type Fault = z.infer<typeof fault>;

export interface ErrorFault {
  /** Left out: every region. */
  region?: string | undefined;
  /** An operation's name, `control` or `data` for a whole plane, or left out for all. */
  operation?: string | undefined;
  /**
   * ThrottlingException, InternalServerException, ServiceUnavailableException, or a connection that
   * drops before the call is carried out (`hang-up`) or after (`lost-reply`).
   */
  error?: (typeof ERROR_KINDS)[number] | undefined;
  latencyMs?: number | undefined;
  /** The share of the matching calls that is hit, from 0 to 1. Default: all. */
  rate?: number | undefined;
  /** The fault ends after this many hits. */
  times?: number | undefined;
}

export const errorFault = z
  .strictObject({
    region: regionName.optional(),
    operation: z.string().optional(),
    error: z.enum(ERROR_KINDS).optional(),
    latencyMs: z.int().min(1).max(LONGEST_LATENCY_MS).optional(),
    rate: z.number().min(0).max(1).optional(),
    times: z.int().min(1).optional(),
  })
  .refine(({ error, latencyMs }) => error || latencyMs, {
    path: ["error"],
    message: "is needed unless there is a latency",
  }) satisfies z.ZodType<ErrorFault>;

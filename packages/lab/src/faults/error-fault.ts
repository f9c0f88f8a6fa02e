/** What an error fault is, apart from the server that suffers it. */

import { controlPlaneRequests, dataPlaneRequests } from "@keyfleet/aws-protocol";
import { regionName } from "@keyfleet/domain";
import { z } from "zod";
import { ERROR_KINDS, LONGEST_LATENCY_MS } from "./limits.ts";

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

const OPERATIONS = Object.keys({ ...controlPlaneRequests, ...dataPlaneRequests });
const byLooseName = new Map(
  [...OPERATIONS, "control", "data"].map((name) => [name.toLowerCase(), name]),
);

/** Takes the AWS CLI's spelling too: `encrypt-data`. */
export const faultOperation = z.string().transform((typed, context) => {
  const name = byLooseName.get(typed.toLowerCase().replace(/[-_]/g, ""));
  if (name) return name;
  context.addIssue("must be an operation such as EncryptData, or control or data");
  return z.NEVER;
});

export const errorFault = z
  .strictObject({
    region: regionName.optional(),
    operation: faultOperation.optional(),
    error: z.enum(ERROR_KINDS).optional(),
    latencyMs: z.int().min(1).max(LONGEST_LATENCY_MS).optional(),
    rate: z.number().min(0).max(1).optional(),
    times: z.int().min(1).optional(),
  })
  .refine(({ error, latencyMs }) => error || latencyMs, {
    path: ["error"],
    message: "is needed unless there is a latency",
  }) satisfies z.ZodType<ErrorFault>;

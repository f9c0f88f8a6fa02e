/** The calls that an error fault hits, as a user may spell them. */

import { controlPlaneRequests, dataPlaneRequests } from "@keyfleet/aws-protocol";
import { errorFault } from "@keyfleet/operator-api";
import { z } from "zod";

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
/** The operator API knows no AWS operations, so it takes any name. This holds it to real ones. */
export const errorFaultOnOperation = errorFault.safeExtend({
  operation: faultOperation.optional(),
});

import type { RefusalCode } from "@keyfleet/domain";

/** Fleet-wide methods are `POST {path}/{method}`; one region's, `{path}/regions/{region}/{method}`. */
export const OPERATOR_PATH = "/operator/v1";

/** The first release refuses an unknown method in these words, so they must stay. */
export const NO_SUCH_METHOD = "This fleet has no such operator method.";

/** A bug, which is in the log of the process that met it. On the wire: 500, `internal`. */
export class InternalFailure extends Error {}

export const REFUSAL_STATUS: Record<RefusalCode, number> = {
  invalid: 400,
  "not-found": 404,
  conflict: 409,
  "over-quota": 429,
  unavailable: 503,
};

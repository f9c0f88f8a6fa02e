import type { RefusalCode } from "@keyfleet/domain";

/** Fleet-wide methods are `POST {path}/{method}`; one region's, `{path}/regions/{region}/{method}`. */
export const OPERATOR_PATH = "/operator/v1";

export const REFUSAL_STATUS: Record<RefusalCode, number> = {
  invalid: 400,
  "not-found": 404,
  conflict: 409,
  "over-quota": 429,
  unavailable: 503,
};

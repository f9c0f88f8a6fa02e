export { APC_QUOTAS, NO_QUOTAS } from "./access/quotas.ts";
export { type CallRequest, FULL_ACCESS } from "./call.ts";
export { HangUp } from "./http/aws-routes.ts";
export { createServer, drain } from "./http/server.ts";
export { invoke } from "./invoke.ts";
export { flagsOf, headerOfKey, modesOfLetter, usageCode } from "./key-exchange/headers.ts";
export { checkValueMethodFor } from "./keys/new-key.ts";
export { type SeedKey, seedKeys } from "./keys/seed-keys.ts";
export { regionOperator } from "./operator/region-methods.ts";
export { sampleKeyHandlers } from "./operator/sample-keys.ts";
export {
  openRegion,
  type Region,
  type RegionOptions,
} from "./region.ts";

export type { Call, Caller } from "./call.ts";
export { type AccessKey, HangUp } from "./http/aws-routes.ts";
export type { Operator, OperatorApiOptions } from "./http/operator-routes.ts";
export { createServer, type ServerOptions } from "./http/server.ts";
export { invoke } from "./invoke.ts";
export { flagsOf, headerOfKey, modesOfLetter, usageCode } from "./key-exchange/headers.ts";
export { checkValueMethodFor } from "./keys/new-key.ts";
export { type SeedKey, seedKeys } from "./keys/seed-keys.ts";
export * from "./operator/index.ts";
export { type SampleKeyMethods, sampleKeyMethods } from "./operator/sample-keys.ts";
export {
  openRegion,
  type Quotas,
  type RebuildReport,
  type Region,
  type RegionOptions,
} from "./region.ts";

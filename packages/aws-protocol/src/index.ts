export * from "./arn.ts";
export * from "./body.ts";
export * from "./client.ts";
export * from "./exceptions.ts";
export type { AccessedResource, AccessRequest, ConditionKey } from "./iam/access-request.ts";
export * from "./iam/authorize.ts";
export * from "./iam/compare.ts";
export { PolicyError } from "./iam/elements.ts";
export {
  compileIdentityPolicy,
  compileResourcePolicy,
  type IdentityPolicy,
  type ResourcePolicy,
} from "./iam/policy.ts";
export * from "./requests/cards.ts";
export * from "./requests/encryption.ts";
export * from "./requests/key-exchange.ts";
export * from "./requests/key-management.ts";
export * from "./requests/key-shapes.ts";
export * from "./requests/macs.ts";
export * from "./requests/operations.ts";
export * from "./requests/parse-request.ts";
export * from "./requests/payment-shapes.ts";
export * from "./requests/pins.ts";
export type { PinData } from "./responses/data-plane.ts";
export type { ExactResponses } from "./responses/exact.ts";
export type { Key, WrappedKeyMaterialFormat } from "./responses/key-shapes.ts";
export type { OperationOutput } from "./responses/operations.ts";
export type { SignableRequest } from "./sigv4/canonical.ts";
export * from "./sigv4/signer.ts";
export * from "./sigv4/verifier.ts";
export * from "./wire.ts";

export { SealingError } from "./errors.ts";
export type { FleetMember } from "./fleet-directory.ts";
export { hasValidPromotionProof } from "./key-secret.ts";
export { Keyring, type KeyringContents } from "./keyring.ts";
export { identityId, identityOf, type RegionIdentity, ROOT_KEY_LENGTH } from "./root-key.ts";

export { SealingError } from "./errors.ts";
export { hasValidPromotionProof } from "./key-secret.ts";
export { Keyring, type KeyringContents } from "./keyring.ts";
export { identityId, identityOf, ROOT_KEY_LENGTH } from "./root-key.ts";

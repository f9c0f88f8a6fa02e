import { CryptoInputError } from "../errors.ts";

/**
 * The error for every failed unwrapping. It never says which check failed, since that would let a
 * caller use the service as a padding or length oracle.
 */
export class KeyUnwrapError extends CryptoInputError {
  constructor() {
    super("KeyBlock data in the imported payload is invalid.");
  }
}

export function requireIntact(condition: unknown): asserts condition {
  if (!condition) throw new KeyUnwrapError();
}

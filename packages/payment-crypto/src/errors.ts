/** Input that an algorithm cannot take. Its message may give lengths, and never gives contents. */
export class CryptoInputError extends Error {
  override readonly name = "CryptoInputError";
}

/** Invalid input to an algorithm. The message may give lengths, but never contents. */
export class CryptoInputError extends Error {
  override readonly name = "CryptoInputError";
}

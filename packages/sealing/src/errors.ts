/** The message may name identities and causes, but never holds key bytes. */
export class SealingError extends Error {
  override readonly name = "SealingError";
}

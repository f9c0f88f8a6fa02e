/** The message names identities and causes, never bytes. */
export class SealingError extends Error {
  override readonly name = "SealingError";
}

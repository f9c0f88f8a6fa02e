/** The local Postgres server could not be set up or started; the message says why. */
export class LocalPostgresError extends Error {
  override readonly name = "LocalPostgresError";
}

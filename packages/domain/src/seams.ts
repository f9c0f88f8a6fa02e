/** What the services take from their surroundings, so that a simulator can stand in for them. */

export interface Clock {
  /** Milliseconds since 1970. */
  now(): number;
  /** The time that key, token and certificate deadlines go by. `dev` can move it ahead of `now`. */
  calendarNow(): number;
  /** Calls back once after the delay, unless the returned function is called first. */
  schedule(delayMs: number, callback: () => void): () => void;
}

export interface Random {
  bytes(length: number): Buffer;
}

export type LogFields = Record<string, string | number | boolean | undefined>;

/** Fields hold names, counts and ids: never a key, PIN, card number or secret. */
export interface Logger {
  info(message: string, fields?: LogFields): void;
  warn(message: string, fields?: LogFields): void;
  error(message: string, fields?: LogFields): void;
}

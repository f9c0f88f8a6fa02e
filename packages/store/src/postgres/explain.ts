/** Adds advice for the operator to the error of a database that cannot be opened. */
import { LIVE_SCHEMA, type PostgresOptions } from "./connection.ts";
import { safeCause } from "./failures.ts";
import { parametersOf } from "./url.ts";

const ADVICE: Record<string, string> = {
  "25006": "keyfleet must set up its tables, and default_transaction_read_only is on.",
  "42501":
    `The role must own the schema ${LIVE_SCHEMA} and its tables, ` +
    "or have CREATE on the database to make them.",
  "53300": "Raise the connection limit, or lower postgres.maxConnections.",
  "55P03": "Another session holds a lock on keyfleet's tables; see pg_locks.",
};

export function explainFailure(thrown: unknown, options: PostgresOptions): Error {
  const { message, code = "" } = safeCause(thrown);
  const advice = ADVICE[code] ?? poolerAdvice(message) ?? tlsAdvice(`${code} ${message}`, options);
  return new Error(advice ? `${message}. ${advice}` : message);
}

function poolerAdvice(message: string): string | undefined {
  if (message === "timeout expired") {
    return "Nothing answers there, or a pooler is waiting for a free connection or a missing database.";
  }
  if (!message.includes("unsupported startup parameter")) return undefined;
  return "keyfleet needs none: take it out of the URL or of PGOPTIONS.";
}

function tlsAdvice(failure: string, { connectionString, ssl }: PostgresOptions) {
  const mode = parametersOf(connectionString).get("sslmode") ?? (!ssl && process.env.PGSSLMODE);
  const isStricter = mode && ["allow", "prefer", "require", "verify-ca"].includes(mode);
  const meaning = isStricter ? `To keyfleet, unlike psql, sslmode=${mode} means verify-full. ` : "";
  if (failure.includes("does not support SSL")) {
    return `${meaning}It never falls back to no TLS: turn TLS on, or say sslmode=disable.`;
  }
  if (failure.includes("ERR_TLS_CERT_ALTNAME_INVALID")) {
    return `${meaning}Connect by a name that the server's certificate has.`;
  }
  if (/CERT|UNABLE_TO_VERIFY/.test(failure)) {
    const way = ssl ? "as postgres.tls.ca" : "with sslrootcert=FILE in the URL";
    const unchecked = ssl ? "" : " sslmode=no-verify encrypts without checking who answers.";
    return `${meaning}Name the authority that signed the server's certificate ${way}.${unchecked}`;
  }
  if (/no encryption|SSL off|SSL required/.test(failure)) {
    return "Unlike psql, keyfleet tries TLS only if told to: set postgres.tls, or sslmode.";
  }
  return undefined;
}

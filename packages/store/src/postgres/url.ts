/** What a Postgres URL may hold. No message quotes it, since any part may belong to the password. */

const PARTS = /^postgres(?:ql)?:\/\/([^/?#]*)([^?#]*)(?:\?([^#]*))?(#.*)?$/s;
const SHAPE = "must be postgres://USER:PASSWORD@HOST:PORT/DATABASE";
const ENCODE = "write @ / # ? % in the user and password as %40 %2F %23 %3F %25";

/** libpq parameters that would secure or redirect a connection, and that pg ignores. */
const IGNORED = [
  ...["channel_binding", "gssencmode", "require_auth", "requirepeer", "sslcrl", "sslcrldir"],
  ...["sslpassword", "ssl_min_protocol_version", "hostaddr", "dbname", "service", "passfile"],
  "target_session_attrs",
];

function partsOf(url: string) {
  const [whole, authority = "", path = "", query = "", fragment = ""] = PARTS.exec(url) ?? [];
  const hostStart = authority.lastIndexOf("@") + 1;
  const [login, host] = [authority.slice(0, hostStart), authority.slice(hostStart)];
  return { whole, login, host, path, query, fragment };
}

export function parametersOf(url: string): URLSearchParams {
  return new URLSearchParams(partsOf(url).query);
}

/** Why the driver cannot use it, or would reach another host than was meant. */
export function urlProblem(url: string): string | undefined {
  const { whole, login, host, path, query, fragment } = partsOf(url);
  if (!whole) return SHAPE;
  const isCutShort =
    (login ? /@.*[/:]/ : /@/).test(path) ||
    fragment.includes("@") ||
    (path ? /(^|&)[^=]*@/ : /@.*\//).test(query);
  if (isCutShort) return `has an @ after its host; ${ENCODE}`;
  if (host.includes(",")) return "names several hosts; give one name that follows the primary";
  return URL.canParse(`postgres://${login}${host || "socket"}`) ? undefined : `${SHAPE}; ${ENCODE}`;
}

/** For a new fleet, whose URL must also mean the same to psql and pg_dump. */
export function newUrlProblem(url: string): string | undefined {
  const { login, path, fragment } = partsOf(url);
  const isAmbiguous = /@.*@|%(?![0-9a-f]{2})/i.test(login) || path.includes("@") || fragment;
  return urlProblem(url) ?? (isAmbiguous ? `can be read in two ways; ${ENCODE}` : undefined);
}

export function ignoredParameters(url: string): string[] {
  const parameters = parametersOf(url);
  return IGNORED.filter((name) => parameters.has(name));
}

/**
 * These modes have always meant verify-full here. Saying so outright keeps it that way under a
 * driver that takes up libpq's weaker meanings.
 */
export function driverUrl(url: string): string {
  const parameters = parametersOf(url);
  if (parameters.get("sslrootcert") === "system") {
    return url.replace(/([?&])sslrootcert=system/, "$1sslmode=verify-full");
  }
  if (parameters.get("uselibpqcompat") === "true") return url;
  return url.replace(/([?&]sslmode=)(allow|prefer|require|verify-ca)(?=&|$)/g, "$1verify-full");
}

export function withDatabase(url: string, name: string): string {
  const { login, host, query } = partsOf(url);
  return `postgres://${login}${host}/${name}${query && `?${query}`}`;
}

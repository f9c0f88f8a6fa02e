/** The shape of a fleet config. It says where each secret is, and holds none. */
import { DURABILITY_LEVELS, regionName } from "@keyfleet/domain";
import { parseDuration } from "@keyfleet/domain/duration";
import { z } from "zod";

const MAX_REGIONS = 32;
const DAY_MS = 86_400_000;

const listOf = <Item extends z.ZodType>(item: Item) => z.array(item).min(1, "needs at least one");
const text = z.string().min(1, "must not be empty");
const name = z
  .string()
  .regex(/^[\w+=,.@-]{1,64}$/, "must be 1 to 64 letters, digits and the signs _+=,.@-");
const region = z.string().refine((given) => regionName.safeParse(given).success, {
  message: "must be a region such as us-east-1",
});

const secret = z
  .strictObject(
    { file: text.optional(), env: text.optional() },
    {
      error: ({ code, input }) =>
        code === "invalid_type" && input !== undefined
          ? "must be {file: PATH} or {env: NAME}: a secret never stands in the config"
          : undefined,
    },
  )
  .refine(({ file, env }) => Boolean(file) !== Boolean(env), "takes either file or env");
export type SecretSource = z.output<typeof secret>;

function lengthOfTime(leastMs: number, mostMs: number, range: string) {
  return z.string().transform((given, context) => {
    const ms = parseDuration(given);
    if (ms !== undefined && ms >= leastMs && ms <= mostMs) return ms;
    context.addIssue(`must be a length of time from ${range}`);
    return z.NEVER;
  });
}

export const HOST_AND_PORT = /^(?:\[([0-9a-fA-F:.]+)\]|([\w.-]+)):(\d{1,5})$/;
const address = z
  .string()
  .refine((given) => Number(HOST_AND_PORT.exec(given)?.[3]) <= 65_535, "must be HOST:PORT");
const endpoints = listOf(
  z.string().refine(isOrigin, "must be http://HOST:PORT or https://HOST:PORT"),
);

const addressRange = z
  .string()
  .refine(isAddressRange, "must be an IP address or a range such as 10.0.0.0/8, and not all (/0)");

function isAddressRange(given: string): boolean {
  const kinds = [z.ipv4(), z.ipv6(), z.cidrv4(), z.cidrv6()];
  return kinds.some((kind) => kind.safeParse(given).success) && !given.endsWith("/0");
}

function isOrigin(given: string): boolean {
  return /^https?:\/\/[^/@?#]+\/?$/.test(given) && URL.canParse(given);
}

/** `true` uses Node's default authorities. `cert` and `key` are for mutual TLS. */
const clientTls = z.preprocess(
  (given) => (given === true ? {} : given === false ? undefined : given),
  z
    .strictObject({ ca: text.optional(), cert: text.optional(), key: secret.optional() })
    .refine(({ cert, key }) => Boolean(cert) === Boolean(key), "takes cert and key together")
    .optional(),
);
export type ClientTlsConfig = z.output<typeof clientTls>;

const sasl = z.strictObject({
  mechanism: z.enum(["scram-sha-512", "scram-sha-256", "plain"]).default("scram-sha-512"),
  username: text,
  password: secret,
});

const kafka = z.strictObject({
  brokers: listOf(address),
  /** Maps a broker's advertised address to that of a tunnel or proxy. */
  routes: z.record(address, address).optional(),
  tls: clientTls.optional(),
  sasl: sasl.optional(),
  /** Each region's own credentials, which override `tls` and `sasl`. */
  logins: z
    .record(
      z.string(),
      z.strictObject({
        sasl: sasl.optional(),
        tls: z.strictObject({ cert: text, key: secret }).optional(),
      }),
    )
    .optional(),
});

const publicKey = z.string().regex(/^[\w-]{43}$/, "must be 43 characters of base64url");

const regionConfig = z.strictObject({
  name: region,
  /** Where operators and clients reach its key services. */
  endpoints,
  /** Where other regions reach them, if that differs. */
  peerEndpoints: endpoints.optional(),
  listen: address.optional(),
  tls: z.strictObject({ cert: text, key: secret }).optional(),
  postgres: z.strictObject({
    url: secret,
    tls: clientTls.optional(),
    maxConnections: z.int().min(2).max(100).optional(),
    allowFsyncOff: z.boolean().optional(),
  }),
  kafka: kafka.optional(),
  rootKeys: listOf(secret).max(4, "takes at most 4"),
  identities: listOf(z.strictObject({ signingKey: publicKey, transportKey: publicKey })),
  retired: z.boolean().default(false),
});

const limit = z.number().min(0).optional();

const account = z.strictObject({
  id: z.string().regex(/^\d{12}$/, "must be 12 digits"),
  principals: z.array(
    z.strictObject({
      name,
      accessKeys: z
        .array(
          z.strictObject({
            id: z.string().regex(/^\w{16,128}$/, "must be 16 to 128 letters and digits"),
            secret,
          }),
        )
        .max(2, "takes at most two"),
      /** Each is an IAM document, or `{file: PATH}`. */
      policies: z.array(z.record(z.string(), z.unknown())).default([]),
    }),
  ),
  quotas: z
    .strictObject({
      keys: limit,
      aliases: limit,
      controlCallsPerSecond: limit,
      symmetricCallsPerSecond: limit,
      asymmetricCallsPerSecond: limit,
    })
    .optional(),
  approvalTeams: z
    .array(
      z.strictObject({
        name: z
          .string()
          .regex(/^[\w.-]{1,64}$/, "must be 1 to 64 letters, digits and the signs _.-"),
        approvers: listOf(name),
        approvals: z.int().min(1),
      }),
    )
    .default([]),
});

const operator = z
  .strictObject({
    name,
    access: z.enum(["read", "admin"]),
    token: secret.optional(),
    /** For a token that the servers should not hold. */
    tokenSha256: z
      .string()
      .regex(/^[0-9a-f]{64}$/i, "must be 64 hex digits")
      .optional(),
  })
  .refine(({ token, tokenSha256 }) => Boolean(token) !== Boolean(tokenSha256), {
    message: "takes either token or tokenSha256",
  });

export const configSchema = z.strictObject({
  format: z.literal(1),
  /** The topic of a region is `<name>.<region>`. */
  name: z.string().regex(/^[\w.-]{1,100}$/, "must be 1 to 100 letters, digits and the signs _.-"),
  settings: z
    .strictObject({
      durability: z.enum(DURABILITY_LEVELS).optional(),
      durabilityTimeout: lengthOfTime(100, 25_000, "100ms to 25s").optional(),
      heartbeat: lengthOfTime(100, 60_000, "100ms to 1m").optional(),
      retention: lengthOfTime(60_000, 365 * DAY_MS, "1m to 365d").optional(),
      cacheBound: lengthOfTime(50, 60_000, "50ms to 1m").optional(),
      cacheOutage: lengthOfTime(0, 7 * DAY_MS, "0s to 7d").optional(),
      cacheSize: z.int().min(1).max(1_000_000).optional(),
      auditDataPlane: z.boolean().optional(),
      mirror: z.boolean().optional(),
      maxCalls: z.int().min(1).max(4096).optional(),
      replicationFactor: z.int().min(1).max(10).optional(),
      trustedProxies: z.array(addressRange).max(256, "takes at most 256").optional(),
      console: z.boolean().default(true),
    })
    .prefault({}),
  /** The authority of the endpoints' certificates, if the system does not trust it. */
  endpointCa: text.optional(),
  /** For the regions that have no cluster of their own. */
  kafka: kafka.optional(),
  regions: listOf(regionConfig).max(MAX_REGIONS, `takes at most ${MAX_REGIONS}`),
  accounts: z.array(account).default([]),
  operators: z.array(operator).default([]),
});

export type Config = z.output<typeof configSchema>;
export type RegionConfig = Config["regions"][number];

/** The inputs that have a name, as more than one place needs them. */
import { accountId, keyId, keyVersion, MAX_TAGS_PER_KEY, regionName } from "@keyfleet/domain";
import { z } from "zod";

export const PAGE_SIZE = 500;
export const MAX_ROWS = 100;

export const nothing = z.object({});

export const keySearch = z.object({
  /** An ARN, or part of an id, alias, tag (`key=value`), check value, usage, algorithm or account. */
  search: z.string().trim().max(400).optional(),
  primary: regionName.optional(),
  only: z.enum(["unconfirmed", "conflicts"]).optional(),
  after: keyId.optional(),
  limit: z.int().min(1).max(MAX_ROWS).default(25),
});

export type KeySearch = z.output<typeof keySearch>;

export const promotionRequest = z.object({
  from: regionName,
  to: regionName,
  /** A key's ARN in any region, or its id. Left out: all keys of `from` that `to` holds. */
  key: z.string().max(200).optional(),
  force: z.boolean().optional(),
  after: keyId.optional(),
});
export type PromotionRequest = z.infer<typeof promotionRequest>;

export const replicationRequest = z.object({
  from: regionName,
  to: regionName,
  dryRun: z.boolean().optional(),
  after: keyId.optional(),
});
export type ReplicationRequest = z.infer<typeof replicationRequest>;

/** `REGION PRINCIPAL OPERATION`, for each operation on several keys that a check found open. */
const exposed = z.union([z.array(z.string().max(300)).max(1000), z.literal("all")]);

export const readinessRequest = z.object({
  lose: regionName,
  /** The `next` of the step before: a key's id, or a place among the aliases. */
  after: z.union([keyId, z.string().regex(/^aliases:(\d{12}:[\w/-]{1,256})?$/)]).optional(),
  skip: z.array(regionName).max(100).default([]),
  exposed: exposed.default([]),
});
export type ReadinessRequest = z.output<typeof readinessRequest>;

export const readinessOptions = z.object({ fix: z.boolean().optional() });

export const fixRequest = readinessRequest.extend({
  after: keyId.optional(),
  exposed: exposed.default("all"),
});

export const aliasName = z
  .string()
  .max(256)
  .regex(/^alias\/[\w/-]+$/);

export const namesToCopy = z.object({
  accountId,
  keyId,
  /** The version for which the copy was found safe. */
  version: keyVersion,
  aliases: z.array(aliasName),
  tags: z
    .array(z.object({ Key: z.string().min(1).max(256), Value: z.string().max(512) }))
    .max(MAX_TAGS_PER_KEY),
});
export type NamesToCopy = z.output<typeof namesToCopy>;
/** Every member that is set must match. */
export const keyFilter = z.object({
  /** The keys that this region holds, with their names there. It may be down or retired. */
  region: regionName.optional(),
  primary: regionName.optional(),
  account: accountId.optional(),
  /** Left out: all but destroyed keys. */
  state: z
    .enum(["enabled", "stopped", "CREATE_COMPLETE", "DELETE_PENDING", "DELETE_COMPLETE"])
    .optional(),
  /** Part of the usage's name, in any case. */
  usage: z.string().min(1).max(100).optional(),
  /** An alias, with or without `alias/`. A final `*` stands for any rest. */
  alias: z.string().min(1).max(300).optional(),
  /** Each is `KEY` or `KEY=VALUE`. */
  tags: z.array(z.string().min(1).max(800)).max(50).optional(),
  /** At most one of the regions that hold it is in service. */
  unreplicated: z.boolean().optional(),
});
export type KeyFilter = z.infer<typeof keyFilter>;

const sequence = z.int().min(0);

const text = z
  .string()
  .max(300)
  .regex(/^[\w+=,.@:/-]+$/);

export const trailSearch = z.object({
  /** With `after`, oldest first; otherwise newest first. */
  after: sequence.optional(),
  before: sequence.optional(),
  limit: z.int().min(1).max(1000).default(50),
  since: z.int().optional(),
  until: z.int().optional(),
  eventName: text.optional(),
  principal: text.optional(),
  /** A key's id, or an alias name. */
  key: text.optional(),
  refusedOnly: z.boolean().optional(),
});

export type TrailSearch = z.output<typeof trailSearch>;

export const trailCheck = z.object({
  /** Where the call before this one stopped. */
  from: z.object({ sequence, hash: z.string().max(64) }).optional(),
});
export type TrailCheck = z.output<typeof trailCheck>;

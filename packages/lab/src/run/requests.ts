/** The AWS calls of the workload, each with what it sets and what its answer shows. */
import type { Operation } from "@keyfleet/aws-protocol";
import { arnIn } from "@keyfleet/domain";
import { type CallRecord, type Fields, heldIn } from "../check/history.ts";

export interface Request {
  region: string;
  operation: Operation;
  input: Record<string, unknown>;
  subject: string | undefined;
  sets?: Fields;
  days?: number;
  read?(answer: Answer): Partial<CallRecord>;
  /** What a ResourceNotFoundException shows. */
  notFound?: Fields;
  /** What an AccessDeniedException shows. */
  denied?: Fields;
}

/** The members that the workload reads, of whichever operation. */
export interface Answer {
  Key: {
    KeyArn: string;
    KeyState: string;
    KeyCheckValue: string;
    Enabled: boolean;
    DeletePendingTimestamp?: number | Date;
    PrimaryRegion?: string;
    ReplicationStatus?: Record<string, { Status: string }>;
  };
  Alias: { KeyArn?: string };
  Tags: { Value: string }[];
  Policy: string;
  EnabledReplicationRegions: string[];
  KeyArn: string;
  CipherText: string;
  KeyCheckValue: string;
}

const DATA_KEY = {
  KeyUsage: "TR31_D0_SYMMETRIC_DATA_ENCRYPTION_KEY",
  KeyClass: "SYMMETRIC_KEY",
  KeyAlgorithm: "AES_128",
  KeyModesOfUse: { Encrypt: true, Decrypt: true, Wrap: true, Unwrap: true },
};
export const ENCRYPTION = {
  PlainText: "5A".repeat(16),
  EncryptionAttributes: { Symmetric: { Mode: "ECB" } },
};
export const idIn = (arn = "") => arn.slice(arn.indexOf("/") + 1);
const each = (names: string[], value: (name: string) => boolean, field = heldIn): Fields =>
  Object.fromEntries(names.map((name) => [field(name), value(name)]));

export function keyRequests(accountId: string, regions: string[]) {
  function readKey(region: string, { Key }: Answer): Partial<CallRecord> {
    const statuses = Key.ReplicationStatus ?? {};
    const statusIn = (name: string) => statuses[name]?.Status ?? "DELETE_IN_PROGRESS";
    const holds = (name: string) => name === region || statusIn(name) !== "DELETE_IN_PROGRESS";
    const due = Key.DeletePendingTimestamp;
    const places = each(Key.PrimaryRegion ? [region] : regions, holds);
    return {
      subject: idIn(Key.KeyArn),
      saw: { enabled: Key.Enabled, deleted: Key.KeyState !== "CREATE_COMPLETE", ...places },
      synchronized: regions.filter((name) => statusIn(name) === "SYNCHRONIZED"),
      checkValue: Key.KeyCheckValue,
      deleteAt: due instanceof Date ? due.getTime() : due && due * 1000,
      destroyed: Key.KeyState === "DELETE_COMPLETE",
    };
  }
  const on = (operation: Operation, region: string, keyId: string, more = {}): Request => ({
    ...{ region, operation, subject: keyId },
    input: { KeyIdentifier: arnIn(region, { accountId, keyId }), ...more },
    read: (answer) => readKey(region, answer),
  });
  return {
    /** Without `replicas`, the key follows the default regions. */
    create: (region: string, replicas: string[] | undefined): Request => ({
      ...{ region, operation: "CreateKey", subject: undefined, sets: {} },
      input: { KeyAttributes: DATA_KEY, Exportable: true, ReplicationRegions: replicas },
      read(answer) {
        const shown = readKey(region, answer);
        const asked = replicas && each(regions, (it) => it === region || replicas.includes(it));
        return { ...shown, sets: { ...shown.saw, enabled: true, deleted: false, ...asked } };
      },
    }),
    get: (region: string, keyId: string): Request => ({
      ...on("GetKey", region, keyId),
      notFound: { [heldIn(region)]: false },
    }),
    use: (region: string, keyId: string): Request => ({
      ...on("EncryptData", region, keyId, ENCRYPTION),
      read: (answer) => ({ ciphertext: answer.CipherText, checkValue: answer.KeyCheckValue }),
    }),
    setUsage: (region: string, keyId: string, enabled: boolean): Request => ({
      ...on(enabled ? "StartKeyUsage" : "StopKeyUsage", region, keyId),
      sets: { enabled },
    }),
    setReplica(region: string, keyId: string, replica: string, wanted: boolean): Request {
      const operation = `${wanted ? "Add" : "Remove"}KeyReplicationRegions` as const;
      const request = on(operation, region, keyId, { ReplicationRegions: [replica] });
      return { ...request, sets: { [heldIn(replica)]: wanted } };
    },
    delete: (region: string, keyId: string, days: number): Request => ({
      ...on("DeleteKey", region, keyId, { DeleteKeyInDays: days }),
      days,
      sets: { enabled: false, deleted: true, ...each(regions, (name) => name === region) },
    }),
    restore: (region: string, keyId: string): Request => ({
      ...on("RestoreKey", region, keyId),
      sets: { deleted: false },
    }),
  };
}

/** Each gives the write, and the read that shows it. */
export function regionalRequests(accountId: string, regions: string[]) {
  const pair = (write: Request, read: Omit<Request, "region" | "subject">) => {
    return { write, read: { ...read, region: write.region, subject: write.subject } };
  };
  return {
    alias(region: string, AliasName: string, verb: "Create" | "Update" | "Delete", keyId: string) {
      const KeyArn = verb === "Delete" ? undefined : arnIn(region, { accountId, keyId });
      const write = { region, subject: `${region}/${AliasName}`, input: { AliasName, KeyArn } };
      return pair(
        { ...write, operation: `${verb}Alias`, sets: { target: KeyArn ? keyId : false } },
        {
          ...{ operation: "GetAlias", input: { AliasName }, notFound: { target: false } },
          read: ({ Alias }) => ({ saw: { target: idIn(Alias.KeyArn) } }),
        },
      );
    },
    /** An empty value takes the tag off. */
    tag(region: string, keyId: string, tag: string) {
      const ResourceArn = arnIn(region, { accountId, keyId });
      const change = tag ? { Tags: [{ Key: "drill", Value: tag }] } : { TagKeys: ["drill"] };
      const write = { region, subject: `${region}/tags/${keyId}`, sets: { tag } };
      const operation = tag ? "TagResource" : "UntagResource";
      return pair(
        { ...write, operation, input: { ResourceArn, ...change } },
        {
          ...{ operation: "ListTagsForResource", input: { ResourceArn } },
          read: ({ Tags }) => ({ saw: { tag: Tags[0]?.Value ?? "" } }),
        },
      );
    },
    /** The policy denies one operation, by default one that no client calls. An empty `Sid` deletes it. */
    policy(region: string, keyId: string, Sid: string, denied: Operation = "ExportKey") {
      const ResourceArn = arnIn(region, { accountId, keyId });
      const denial = { Effect: "Deny", Principal: "*", Action: `payment-cryptography:${denied}` };
      const Statement = [{ Sid, ...denial, Resource: ResourceArn }];
      const Policy = Sid ? JSON.stringify({ Version: "2012-10-17", Statement }) : undefined;
      const write = { region, subject: `${region}/policy/${keyId}`, sets: { policy: Sid } };
      const operation = `${Sid ? "Put" : "Delete"}ResourcePolicy` as const;
      return pair(
        { ...write, operation, input: { ResourceArn, Policy } },
        {
          ...{ operation: "GetResourcePolicy", input: { ResourceArn } },
          read: (answer) => ({
            saw: { policy: JSON.parse(answer.Policy).Statement?.[0].Sid ?? "" },
          }),
        },
      );
    },
    defaultRegion(region: string, replica: string, wanted: boolean) {
      const operation = `${wanted ? "Enable" : "Disable"}DefaultKeyReplicationRegions` as const;
      const write = { region, subject: `${region}/default-regions`, sets: { [replica]: wanted } };
      return pair(
        { ...write, operation, input: { ReplicationRegions: [replica] } },
        {
          ...{ operation: "GetDefaultKeyReplicationRegions", input: {} },
          read: ({ EnabledReplicationRegions: enabled }) => ({
            saw: each(regions, (name) => enabled.includes(name), String),
          }),
        },
      );
    },
  };
}

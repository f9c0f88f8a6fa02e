/** What `keys list` is made of. */
import type { KeyStatus, KeyVersion, Tag } from "@keyfleet/domain";
import type { Page, UnreachableRegion } from "./pages.ts";

export interface ListedKey {
  keyId: string;
  primary: string;
  replicas: string[];
  /** In the region that was asked for, or else in the primary's. */
  arn: string;
  accountId: string;
  status: KeyStatus;
  enabled: boolean;
  usage: string;
  algorithm: string;
  keyClass: string;
  exportable: boolean;
  checkValue: string;
  /** ISO 8601. */
  createdAt: string;
  deleteAt?: string;
  aliases: string[];
  tags: Tag[];
}

/** A mirror's word on where an alias points. Of those with one `id`, the highest `at` counts. */
export interface AliasClaimView {
  id: string;
  name: string;
  at: number;
  /** Left out for a deleted alias. */
  keyId?: string;
}

/** A key as one region knows it, with the names that it has there. */
export interface KnownKey extends ListedKey {
  version: KeyVersion;
  /** What a region knows of the names of a key that it need not hold. */
  mirroredTags?: Tag[];
}

export interface RegionInventory extends Page<KnownKey> {
  retired: string[];
}

/** A page may be empty and still have a `next`. */
export interface InventoryPage extends Page<ListedKey> {
  /**
   * The keys whose region did not answer. They lack their mirrored aliases, which only all keys'
   * claims together can tell, so the `alias` filter has not been applied to them.
   */
  fromPeers: string[];
  answered: string[];
  unreachable: UnreachableRegion[];
}

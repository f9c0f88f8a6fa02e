/** What `keys stop` carries between regions, and what it reports. */

export interface CarriedStop {
  /** As it is on the log, so with sealed material. The audit trail leaves out this member. */
  signedEvent: string;
  signedBy: string;
}

export interface StopResult {
  keyId: string;
  /** The regions that have confirmed that they refuse the key, and all others in service. */
  stopped: string[];
  unreached: string[];
  /** Why, for each unreached region. */
  reasons: Record<string, string>;
  /** The key's regions that are out of service, and so were not asked. */
  retired: string[];
  /** Left out if there was no stop to carry. `promotion` would then give the key a primary. */
  signedBy?: string;
  promotion?: { from: string; to: string };
}

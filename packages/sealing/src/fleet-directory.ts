import type { KeyObject } from "node:crypto";
import { publicKeyFrom } from "./curve25519.ts";
import { identityId, type RegionIdentity } from "./root-key.ts";

export interface FleetMember {
  region: string;
  /** Oldest first. There are two while the region rotates its root key. */
  identities: RegionIdentity[];
  /** Permanently out of service. Its old events still verify, but no region waits for it. */
  retired?: boolean;
}

export interface KnownIdentity {
  id: string;
  transportKey: string;
  verifyingKey: KeyObject;
}

/** The public keys of every region. */
export class FleetDirectory {
  readonly #identities = new Map<string, KnownIdentity[]>();
  /** The regions in service, this one included. */
  readonly regions: string[];
  readonly retired: string[];

  constructor(members: readonly FleetMember[]) {
    this.regions = members.filter(({ retired }) => !retired).map(({ region }) => region);
    this.retired = members.filter(({ retired }) => retired).map(({ region }) => region);
    for (const { region, identities } of members) {
      const known = identities.map((identity) => ({
        id: identityId(identity),
        transportKey: identity.transportKey,
        verifyingKey: publicKeyFrom("Ed25519", identity.signingKey),
      }));
      this.#identities.set(region, known);
    }
  }

  identitiesOf(region: string): KnownIdentity[] {
    return this.#identities.get(region) ?? [];
  }
}

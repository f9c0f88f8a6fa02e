import { createHmac, sign, timingSafeEqual, verify } from "node:crypto";
import {
  type AuditSealer,
  asciiJson,
  type Counters,
  countersUnder,
  EVENT_FORMAT,
  type EventBody,
  type EventSigner,
  type FleetEvent,
  factsText,
  holdersOf,
  type KeyFacts,
  type KeyState,
  type Random,
  type RecordAddress,
  type RegionalRecord,
  recipientOf,
  recordId,
  type SecretBytes,
  type Signed,
  splitSignedText,
} from "@keyfleet/domain";
import { Envelopes } from "./envelopes.ts";
import { SealingError } from "./errors.ts";
import { FleetDirectory, type FleetMember, type KnownIdentity } from "./fleet-directory.ts";
import {
  digestOf,
  holderKeyOf,
  materialOf,
  newKeySecret,
  signPromotionProof,
} from "./key-secret.ts";
import { deriveRegionKeys, type RegionKeys } from "./root-key.ts";

const MAX_SIGNATURES = 4;

export interface KeyringContents {
  rootKeys: readonly SecretBytes[];
  members: readonly FleetMember[];
}

interface LoadedKeys {
  directory: FleetDirectory;
  /** From every root key that was given. Each can open what was sealed to it. */
  own: RegionKeys[];
  /** Those of `own` that the fleet config lists, so that peers can verify their signatures. */
  signers: RegionKeys[];
}

/** One region's secrets and its view of the fleet: signs, verifies, seals and opens. */
export class Keyring implements EventSigner, AuditSealer {
  readonly region: string;
  readonly #random: Random;
  readonly #envelopes: Envelopes;
  #keys: LoadedKeys;

  constructor(options: KeyringContents & { region: string; random: Random }) {
    this.region = options.region;
    this.#random = options.random;
    this.#envelopes = new Envelopes(options.random);
    this.#keys = loadKeys(options.region, options);
  }

  /** Replaces the keys at once, or throws and keeps the old ones. */
  reload(contents: KeyringContents): void {
    this.#keys = loadKeys(this.region, contents);
  }

  /** The regions in service, this one included. */
  get regions(): string[] {
    return this.#keys.directory.regions;
  }

  get retired(): string[] {
    return this.#keys.directory.retired;
  }

  /** Every known identity. When this changes, a quarantined event may now verify. */
  get trustedSigners(): string {
    const { directory } = this.#keys;
    const identities = [...this.regions, ...this.retired].flatMap((region) =>
      directory.identitiesOf(region).map(({ id }) => `${region}:${id}`),
    );
    return identities.join(" ");
  }

  /** Whether the fleet config lists the region, in service or retired. */
  knows(region: string): boolean {
    return this.#keys.directory.identitiesOf(region).length > 0;
  }

  get peers(): string[] {
    return this.regions.filter((region) => region !== this.region);
  }

  /** Each region's newest identity. When this changes, data may need sealing or signing again. */
  get newestIdentities(): string {
    return this.regions.map((region) => this.#recipientIn(region)?.id).join(" ");
  }

  /** The identities whose root keys this process has. */
  get rootKeyIds(): string[] {
    return this.#keys.own.map(({ id }) => id);
  }

  /** Refuses a database whose keys these root keys cannot open. */
  requireRootKeysFor(counters: Counters): void {
    for (const [id, count] of Object.entries(countersUnder(counters, "sealedTo"))) {
      if (this.#keys.own.some((keys) => keys.id === id)) continue;
      const problem = `the database holds ${count} secrets sealed to identity ${id}`;
      const advice =
        `If it is a backup from before a rotation, put the old root key (root-key-${id}) first ` +
        `in rootKeys, start the region, and run "keyfleet rotate finish ${this.region}".`;
      throw new SealingError(`Wrong or missing root key for ${this.region}: ${problem}. ${advice}`);
    }
  }

  /** During a rotation both identities sign, so peers can learn of the new one in their own time. */
  sign<Body extends EventBody>(body: Body, now: number): Signed<FleetEvent & Body> {
    const event = { format: EVENT_FORMAT, region: this.region, at: Math.floor(now), ...body };
    const payload = asciiJson(event);
    const bytes = Buffer.from(payload);
    const signatures = this.#keys.signers.map(
      ({ id, signing }) => `${id}:${sign(null, bytes, signing.privateKey).toString("base64url")}`,
    );
    return { event: event as FleetEvent & Body, text: `${signatures.join(" ")}\n${payload}` };
  }

  /** Undefined if the region that the event names has signed it; otherwise the reason. */
  signatureProblem({ event, text }: Signed): string | undefined {
    const { signatures, payload } = splitSignedText(text);
    const identities = this.#keys.directory.identitiesOf(event.region);
    for (const item of signatures.split(" ", MAX_SIGNATURES)) {
      const [id, signature = ""] = item.split(":");
      const signer = identities.find((identity) => identity.id === id);
      if (!signer) continue;
      const bytes = Buffer.from(signature, "base64url");
      const valid = verify(null, Buffer.from(payload), signer.verifyingKey, bytes);
      return valid ? undefined : "bad signature: forged or altered";
    }
    return "unknown signer: forged, or an identity missing from the fleet config";
  }

  /** Completes a new key's facts and seals its material to this region. */
  sealNewKey(
    known: Omit<KeyFacts, "materialDigest" | "holderKey">,
    material: SecretBytes,
  ): { facts: KeyFacts; ownCopy: string } {
    const secret = newKeySecret(material, this.#random);
    const facts = { ...known, materialDigest: digestOf(secret), holderKey: holderKeyOf(secret) };
    const ownCopy = this.#sealToSelf(factsText(facts), secret);
    secret.release();
    return { facts, ownCopy };
  }

  openMaterial(facts: KeyFacts, copy: string | undefined): SecretBytes {
    const secret = this.#openSecret(facts, copy);
    const material = materialOf(secret);
    secret.release();
    return material;
  }

  /** Adds what the key's event lacks: a current copy for each region, and the promotion proof. */
  sealForHolders(key: KeyState, ownCopy: string | undefined): KeyState {
    let opened: SecretBytes | undefined;
    const secret = () => {
      opened ??= this.#openSecret(key.facts, ownCopy);
      return opened;
    };
    const sealed: KeyState["sealed"] = {};
    for (const region of holdersOf(key)) {
      const kept = region === this.region ? ownCopy : key.sealed[region];
      const recipient = this.#newRecipient(region, kept);
      const copy = recipient
        ? this.#envelopes.seal(recipient, factsText(key.facts), secret())
        : kept;
      if (copy) sealed[region] = copy;
    }
    const needsProof = key.version.epoch > 0 && !key.mandate;
    const mandate = needsProof ? signPromotionProof(key, secret()) : key.mandate;
    opened?.release();
    return { ...key, sealed, mandate };
  }

  sealRecordSecret(address: RecordAddress, secret: SecretBytes): string {
    return this.#sealToSelf(recordId(address), secret);
  }

  openRecordSecret(record: RegionalRecord): SecretBytes {
    return this.#envelopes.open(this.#keys.own, recordId(record), record.secret ?? "");
  }

  /** One MAC for each root key, so that in a rotation a process with either key can verify it. */
  sealAudit(text: string): string {
    return this.#keys.own.map((keys) => auditMac(keys, text)).join(" ");
  }

  auditSealHolds(text: string, seal: string): boolean {
    const given = seal.split(" ").map((mac) => Buffer.from(mac));
    return this.#keys.own.some((keys) => {
      const own = Buffer.from(auditMac(keys, text));
      return given.some((mac) => mac.length === own.length && timingSafeEqual(mac, own));
    });
  }

  /** Whether this region's event, or a sealed copy in it, needs renewing for a newer identity. */
  isOutdated(text: string, copies: [region: string, sealed: string | undefined][]): boolean {
    const newest = this.#recipientIn(this.region);
    return (
      !splitSignedText(text).signatures.includes(`${newest?.id}:`) ||
      copies.some(([region, sealed]) => this.#newRecipient(region, sealed) !== undefined)
    );
  }

  #openSecret(facts: KeyFacts, copy: string | undefined): SecretBytes {
    if (!copy) throw new SealingError(`The primary sealed no copy for ${this.region}.`);
    const secret = this.#envelopes.open(this.#keys.own, factsText(facts), copy);
    if (digestOf(secret) === facts.materialDigest) return secret;
    secret.release();
    throw new SealingError("The sealed material is not the key's own.");
  }

  #sealToSelf(binding: string, secret: SecretBytes): string {
    const recipient = this.#recipientIn(this.region);
    if (!recipient) throw new SealingError(`Region ${this.region} has no identity.`);
    return this.#envelopes.seal(recipient, binding, secret);
  }

  /** The identity to seal to, unless the copy is sealed to it already. */
  #newRecipient(region: string, copy: string | undefined): KnownIdentity | undefined {
    const recipient = this.#recipientIn(region);
    return copy && recipientOf(copy) === recipient?.id ? undefined : recipient;
  }

  #recipientIn(region: string): KnownIdentity | undefined {
    const { directory, signers } = this.#keys;
    const canOpen = ({ id }: KnownIdentity) => signers.some((keys) => keys.id === id);
    const identities = directory.identitiesOf(region);
    return region === this.region ? identities.findLast(canOpen) : identities.at(-1);
  }
}

function loadKeys(region: string, { rootKeys, members }: KeyringContents): LoadedKeys {
  const directory = new FleetDirectory(members);
  const own = rootKeys.map((rootKey) => deriveRegionKeys(region, rootKey));
  const listed = directory.identitiesOf(region);
  const signers = own.filter(({ id }) => listed.some((identity) => identity.id === id));
  if (signers.length === 0) {
    const problem = "it matches no identity that the fleet lists for that region";
    throw new SealingError(`Wrong root key for ${region}: ${problem}.`);
  }
  return { directory, own, signers: signers.slice(-MAX_SIGNATURES) };
}

function auditMac({ audit }: RegionKeys, text: string): string {
  return createHmac("sha256", audit.insecureBytes()).update(text).digest("base64url");
}

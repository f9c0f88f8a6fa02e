/** Seals secrets with HPKE, as the text `recipient id . encapsulation . sequence . ciphertext`. */
import { type Random, SecretBytes } from "@keyfleet/domain";
import { LRUCache } from "lru-cache";
import { SealingError } from "./errors.ts";
import { HpkeContext } from "./hpke.ts";
import type { RegionKeys } from "./root-key.ts";

const INFO = Buffer.from("keyfleet/1/sealed");
// Sharing an encapsulation spares both sides a key agreement for each key.
const MESSAGES_PER_CONTEXT = 1024;
const KEPT_RECEIVING_CONTEXTS = 1024;

export class Envelopes {
  readonly #random: Random;
  readonly #sending = new Map<string, { context: HpkeContext; sent: number }>();
  readonly #receiving = new LRUCache<string, HpkeContext>({ max: KEPT_RECEIVING_CONTEXTS });

  constructor(random: Random) {
    this.#random = random;
  }

  /** The result opens only with the same `binding`, which is its associated data. */
  seal(
    recipient: { id: string; transportKey: string },
    binding: string,
    secret: SecretBytes,
  ): string {
    let channel = this.#sending.get(recipient.id);
    if (!channel || channel.sent >= MESSAGES_PER_CONTEXT) {
      const context = HpkeContext.forSending(recipient.transportKey, INFO, this.#random.bytes(32));
      channel = { context, sent: 0 };
      this.#sending.set(recipient.id, channel);
    }
    const sequence = channel.sent++;
    const ciphertext = channel.context.seal(sequence, Buffer.from(binding), secret.insecureBytes());
    const { encapsulation } = channel.context;
    return [recipient.id, encapsulation, sequence, ciphertext.toString("base64url")].join(".");
  }

  open(own: readonly RegionKeys[], binding: string, sealed: string): SecretBytes {
    const [id = "", encapsulation = "", sequence = "", ciphertext = ""] = sealed.split(".");
    const keys = own.find((candidate) => candidate.id === id);
    if (!keys) {
      const name = /^[0-9a-f]{12}$/.test(id) ? id : "(malformed)";
      throw new SealingError(`Sealed to identity ${name}, whose root key this region lacks.`);
    }
    try {
      const contextId = `${id}.${encapsulation}`;
      const context =
        this.#receiving.get(contextId) ??
        HpkeContext.forReceiving(keys.transport, encapsulation, INFO);
      this.#receiving.set(contextId, context);
      const bytes = Buffer.from(ciphertext, "base64url");
      return new SecretBytes(context.open(Number(sequence), Buffer.from(binding), bytes));
    } catch {
      throw new SealingError("The sealed material is damaged or belongs to something else.");
    }
  }
}

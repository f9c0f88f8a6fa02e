import { timingSafeEqual } from "node:crypto";
import { LRUCache } from "lru-cache";
import { SERVICE_NAME } from "../arn.ts";
import {
  IncompleteSignatureException,
  InvalidSignatureException,
  MissingAuthenticationTokenException,
  UnrecognizedClientException,
} from "../exceptions.ts";
import {
  ALGORITHM,
  formatAmzDate,
  hashCanonicalRequest,
  parseAmzDate,
  type SignableRequest,
} from "./canonical.ts";
import { SigningKey } from "./signing-key.ts";

/** As under RequestExpired in AWS's list of common errors. */
export const MAX_CLOCK_SKEW_MS = 15 * 60_000;
const MAX_CACHED_KEYS = 4096;
const SIGNATURE_LENGTH = 64;

const AUTHORIZATION =
  /^AWS4-HMAC-SHA256 +Credential=([^/\s,]{1,128})\/((\d{8})\/([a-z0-9-]{1,64})\/([^/\s,]{1,64})\/aws4_request) *, *SignedHeaders=([^\s,A-Z]{1,1024}) *, *Signature=[0-9a-f]{64}$/;

/** The secret is wrong, or something that was signed has changed on the way. */
export class SignatureMismatch extends InvalidSignatureException {
  constructor() {
    super(
      "The request signature we calculated does not match the signature you provided. Check your AWS Secret Access Key and signing method.",
    );
  }
}

export interface VerifiedSignature {
  readonly accessKeyId: string;
  readonly region: string;
}

export interface VerifierOptions {
  /** Asked at every request, so that a changed or withdrawn secret takes effect at once. */
  findSecret(accessKeyId: string): string | undefined;
  readonly service?: string;
}

/** An Authorization header up to its signature. It rarely changes, so it is cached. */
interface Claim {
  readonly signer: VerifiedSignature;
  readonly day: string;
  readonly scope: string;
  readonly signedHeaders: string;
  readonly names: readonly string[];
  readonly signsTarget: boolean;
}

/** Verifies AWS Signature Version 4 in the Authorization header. */
export class SignatureVerifier {
  readonly #options: VerifierOptions;
  readonly #keys = new LRUCache<string, { claim: Claim; secret: string; key: SigningKey }>({
    max: MAX_CACHED_KEYS,
  });
  readonly #given = Buffer.alloc(SIGNATURE_LENGTH);
  readonly #expected = Buffer.alloc(SIGNATURE_LENGTH);
  #lastDate = { text: "", timeMs: Number.NaN };

  constructor(options: VerifierOptions) {
    this.#options = options;
  }

  /** Returns who signed and for which region, or throws. The caller checks that region. */
  verify(request: SignableRequest, nowMs: number): VerifiedSignature {
    const { authorization } = request.headers;
    if (authorization === undefined) throw new MissingAuthenticationTokenException();
    const claimText = authorization.slice(0, -SIGNATURE_LENGTH);
    const cached = this.#keys.get(claimText);
    const claim = cached?.claim ?? parseClaim(authorization, this.#options.service ?? SERVICE_NAME);
    if (!claim.signsTarget && request.headers["x-amz-target"] !== undefined) {
      throw new IncompleteSignatureException(
        "'X-Amz-Target' must be a 'SignedHeader' in the AWS Authorization.",
      );
    }
    const amzDate = this.#checkDate(request.headers["x-amz-date"], claim.day, nowMs);
    const secret = this.#options.findSecret(claim.signer.accessKeyId);
    if (!secret) throw new UnrecognizedClientException();

    const key = cached?.secret === secret ? cached.key : new SigningKey(secret, claim.scope);
    const requestHash = hashCanonicalRequest(request, claim.names, claim.signedHeaders);
    this.#expected.write(key.sign(amzDate, requestHash), "latin1");
    this.#given.write(authorization.slice(-SIGNATURE_LENGTH), "latin1");
    if (!timingSafeEqual(this.#given, this.#expected)) throw new SignatureMismatch();
    // Only a good signature adds an entry, so forged requests cannot evict cached keys.
    if (key !== cached?.key) this.#keys.set(claimText, { claim, secret, key });
    return claim.signer;
  }

  #checkDate(header: unknown, day: string, nowMs: number): string {
    if (typeof header === "string" && header !== this.#lastDate.text) {
      this.#lastDate = { text: header, timeMs: parseAmzDate(header) };
    }
    const { text, timeMs } = this.#lastDate;
    if (header !== text || Number.isNaN(timeMs)) {
      throw new IncompleteSignatureException(
        "The request needs an 'X-Amz-Date' header in the form 20150830T123600Z.",
      );
    }
    if (!text.startsWith(day)) {
      throw new InvalidSignatureException(
        "Date in Credential scope does not match YYYYMMDD from X-Amz-Date.",
      );
    }
    if (Math.abs(timeMs - nowMs) <= MAX_CLOCK_SKEW_MS) return text;
    // Some SDKs look for these words before they correct their clock and retry.
    const now = formatAmzDate(nowMs);
    throw new InvalidSignatureException(
      timeMs < nowMs
        ? `Signature expired: ${text} is now earlier than ${formatAmzDate(nowMs - MAX_CLOCK_SKEW_MS)} (${now} - 15 min.)`
        : `Signature not yet current: ${text} is still later than ${formatAmzDate(nowMs + MAX_CLOCK_SKEW_MS)} (${now} + 15 min.)`,
    );
  }
}

function parseClaim(authorization: string, expectedService: string): Claim {
  const [, accessKeyId, scope, day, region, service, signedHeaders] =
    AUTHORIZATION.exec(authorization) ?? [];
  if (!(accessKeyId && scope && day && region && signedHeaders)) {
    throw new IncompleteSignatureException(
      `The Authorization header must be '${ALGORITHM} Credential=<key>/<day>/<region>/<service>/aws4_request, SignedHeaders=<names>, Signature=<hex>'.`,
    );
  }
  if (service !== expectedService) {
    throw new InvalidSignatureException(
      `Credential should be scoped to correct service: '${expectedService}'.`,
    );
  }
  const names = signedHeaders.split(";");
  if (!names.includes("host")) {
    throw new IncompleteSignatureException(
      "'Host' must be a 'SignedHeader' in the AWS Authorization.",
    );
  }
  // A name listed many times would multiply the bytes to hash.
  if (new Set(names).size !== names.length) {
    throw new IncompleteSignatureException("SignedHeaders names a header twice.");
  }
  const signer = Object.freeze({ accessKeyId, region });
  return { signer, day, scope, signedHeaders, names, signsTarget: names.includes("x-amz-target") };
}

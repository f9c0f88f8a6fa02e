import { SERVICE_NAME } from "../arn.ts";
import { ALGORITHM, formatAmzDate, hashCanonicalRequest } from "./canonical.ts";
import { SigningKey } from "./signing-key.ts";

export interface Credentials {
  readonly accessKeyId: string;
  readonly secretAccessKey: string;
}

export interface SignerOptions {
  readonly credentials: Credentials;
  readonly region: string;
  readonly service?: string;
}

export interface UnsignedRequest {
  readonly method: string;
  /** The path and query as they will be sent. */
  readonly url: string;
  /** All are signed. Names are in lower case, and `host` is among them. */
  readonly headers: Readonly<Record<string, string>>;
  readonly body?: Uint8Array | string;
}

/** Signs many requests, deriving its key once a day. */
export class RequestSigner {
  readonly #options: SignerOptions;
  #today: { scope: string; key: SigningKey } | undefined;

  constructor(options: SignerOptions) {
    this.#options = options;
  }

  /** The request's headers, plus `x-amz-date` and `authorization`. */
  sign(request: UnsignedRequest, nowMs: number): Record<string, string> {
    const { credentials, region, service = SERVICE_NAME } = this.#options;
    const amzDate = formatAmzDate(nowMs);
    const scope = `${amzDate.slice(0, 8)}/${region}/${service}/aws4_request`;
    if (this.#today?.scope !== scope) {
      this.#today = { scope, key: new SigningKey(credentials.secretAccessKey, scope) };
    }
    const headers: Record<string, string> = { ...request.headers, "x-amz-date": amzDate };
    const names = Object.keys(headers).sort();
    const signedHeaders = names.join(";");
    const signature = this.#today.key.sign(
      amzDate,
      hashCanonicalRequest({ ...request, headers }, names, signedHeaders),
    );
    headers.authorization = `${ALGORITHM} Credential=${credentials.accessKeyId}/${scope}, SignedHeaders=${signedHeaders}, Signature=${signature}`;
    return headers;
  }
}

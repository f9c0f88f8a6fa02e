// The canonical request of AWS Signature Version 4, as the IAM User Guide defines it under
// "Create a signed AWS API request".
import { hash } from "node:crypto";
import { unescape as percentDecode } from "node:querystring";
import { IncompleteSignatureException } from "../exceptions.ts";
import type { RequestHead } from "../wire.ts";

export const ALGORITHM = "AWS4-HMAC-SHA256";

export interface SignableRequest extends RequestHead {
  readonly body?: Uint8Array | string;
}

/** `names` are the signed headers in order, and `signedHeaders` is the same list joined by ";". */
export function hashCanonicalRequest(
  request: SignableRequest,
  names: readonly string[],
  signedHeaders: string,
): string {
  const { method = "", url = "/", headers, body = "" } = request;
  const queryAt = url.indexOf("?");
  const path = canonicalPath(queryAt < 0 ? url : url.slice(0, queryAt));
  const query = queryAt < 0 ? "" : canonicalQuery(url.slice(queryAt + 1));
  let text = `${method}\n${path}\n${query}\n`;
  for (const name of names) {
    const value = headers[name];
    if (typeof value !== "string") {
      throw new IncompleteSignatureException(
        "A header named in SignedHeaders is not in the request.",
      );
    }
    text += `${name}:${EXTRA_SPACE.test(value) ? value.trim().replace(/\s+/g, " ") : value}\n`;
  }
  // The body is always hashed: X-Amz-Content-Sha256 cannot switch that off.
  return hash("sha256", `${text}\n${signedHeaders}\n${hash("sha256", body)}`);
}

const EXTRA_SPACE = /^ | $| {2}|\t/;
const ENCODED_PATH = /^[\w.~/%-]*$/;

/** The path is already percent-encoded, and every service but S3 encodes it a second time. */
function canonicalPath(path: string): string {
  return ENCODED_PATH.test(path)
    ? path.replaceAll("%", "%25")
    : uriEncode(path).replaceAll("%2F", "/");
}

function canonicalQuery(query: string): string {
  // A space sorts before every encoded character, so pairs sort by name and then by value.
  return query
    .split("&")
    .filter((pair) => pair !== "")
    .map((pair) => {
      const [name = "", ...value] = pair.split("=");
      return `${uriEncode(percentDecode(name))} ${uriEncode(percentDecode(value.join("=")))}`;
    })
    .sort()
    .join("&")
    .replaceAll(" ", "=");
}

function uriEncode(text: string): string {
  return encodeURIComponent(text).replace(
    /[!'()*]/g,
    (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`,
  );
}

/** Such as 20150830T123600Z. */
export function formatAmzDate(timeMs: number): string {
  return new Date(timeMs).toISOString().replace(/[-:]|\.\d+/g, "");
}

/** Milliseconds since the epoch, or NaN for anything but a real time in X-Amz-Date's format. */
export function parseAmzDate(text: string): number {
  const iso = text.replace(/^(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d)Z$/, "$1-$2-$3T$4:$5:$6Z");
  const timeMs = iso === text ? Number.NaN : Date.parse(iso);
  return Number.isNaN(timeMs) || formatAmzDate(timeMs) !== text ? Number.NaN : timeMs;
}

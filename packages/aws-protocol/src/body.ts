import { isUtf8 } from "node:buffer";
import { RequestEntityTooLargeException, SerializationException } from "./exceptions.ts";

/** Room for 200 tags of the greatest length with every character escaped. */
export const MAX_BODY_BYTES = 1024 * 1024;
export const MAX_BODY_DEPTH = 16;
/** Members and list items in all. It bounds the work of validation, which reports on each. */
export const MAX_BODY_VALUES = 4096;

const QUOTE = 0x22;
const COMMA = 0x2c;
const OPEN_BRACKET = 0x5b;
const BACKSLASH = 0x5c;
const CLOSE_BRACKET = 0x5d;
const OPEN_BRACE = 0x7b;
const CLOSE_BRACE = 0x7d;
const BYTE_ORDER_MARK = 0xfeff;

/** Reads a request's JSON object. An empty body is an empty object. */
export function parseBody(body: Buffer | undefined): Record<string, unknown> {
  if (body === undefined || body.length === 0) return {};
  if (body.length > MAX_BODY_BYTES) throw new RequestEntityTooLargeException(MAX_BODY_BYTES);
  if (!isUtf8(body)) throw new SerializationException("The request body is not UTF-8.");
  checkStructureLimits(body);
  const text = body.toString();
  let value: unknown;
  try {
    value = JSON.parse(text.charCodeAt(0) === BYTE_ORDER_MARK ? text.slice(1) : text);
  } catch {
    // The parser's own message quotes the body, which may hold a card number.
    throw new SerializationException("The request body is not valid JSON.");
  }
  if (typeof value !== "object" || value === null || Array.isArray(value)) {
    throw new SerializationException("The request body must be a JSON object.");
  }
  return value as Record<string, unknown>;
}

/** Runs before JSON.parse, so that a body past the limits is never built in memory. */
function checkStructureLimits(body: Buffer): void {
  let depth = 0;
  let values = 0;
  for (let at = 0; at < body.length; at++) {
    const byte = body[at];
    if (byte === QUOTE) {
      for (at++; at < body.length && body[at] !== QUOTE; at++) {
        if (body[at] === BACKSLASH) at++;
      }
    } else if (byte === CLOSE_BRACE || byte === CLOSE_BRACKET) {
      depth--;
    } else if (byte === COMMA || byte === OPEN_BRACE || byte === OPEN_BRACKET) {
      if (byte !== COMMA && ++depth > MAX_BODY_DEPTH) {
        throw new SerializationException(
          `The request body nests deeper than ${MAX_BODY_DEPTH} levels.`,
        );
      }
      if (++values > MAX_BODY_VALUES) {
        throw new SerializationException(
          `The request body has more than ${MAX_BODY_VALUES} values.`,
        );
      }
    }
  }
}

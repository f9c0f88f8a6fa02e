import { format, inspect } from "node:util";
import { serialize } from "node:v8";
import { describe, expect, it, vi } from "vitest";
import { SecretBytes } from "./secret-bytes.ts";

const deeply = (value: unknown) => inspect(value, { showHidden: true, getters: true, depth: null });

describe("a secret shows nothing of its bytes", () => {
  const holding = (bytes: Buffer) => {
    const secret = new SecretBytes(bytes);
    secret.derived(() => Buffer.from(bytes));
    return secret;
  };
  // Whatever is the same for two secrets with no byte or length in common reveals neither.
  const secrets = [holding(Buffer.alloc(16, 0xa7)), holding(Buffer.alloc(24, 0x31))];

  it.each<[string, (secret: SecretBytes) => string]>([
    ["JSON.stringify", (secret) => JSON.stringify({ secret })],
    ["util.inspect", deeply],
    ["util.format", (secret) => format("%s %o %O %j", secret, secret, secret, secret)],
    ["String", String],
    ["a template literal", (secret) => `${secret}`],
    ["structuredClone", (secret) => deeply(structuredClone(secret))],
    ["v8.serialize", (secret) => serialize(secret).toString("hex")],
    ["spreading", (secret) => deeply({ ...secret })],
    ["reflection", (secret) => deeply(Object.getOwnPropertyDescriptors(secret))],
    ["an error's cause", (secret) => deeply(new Error("Failed", { cause: secret }))],
  ])("through %s", (_, show) => {
    const [first, second] = secrets.map(show);
    expect(first).toBe(second);
  });

  it("and cannot be iterated or turned into a Buffer", () => {
    expect(() => [...secrets[0]]).toThrow("not iterable");
    expect(() => Buffer.from(secrets[0])).toThrow("Received an instance of SecretBytes");
  });
});

it("is wiped, with what was derived from it, when its last holder releases it", () => {
  const bytes = Buffer.from("a key");
  const secret = new SecretBytes(bytes);
  const wipe = vi.fn();
  const derive = (from: SecretBytes) => ({ length: from.insecureBytes().length, wipe });
  expect(secret.derived(derive)).toBe(secret.derived(derive));

  secret.retain().release();
  expect(secret.insecureBytes().toString()).toBe("a key");
  expect(wipe).not.toHaveBeenCalled();

  secret.release();
  expect(bytes).toEqual(Buffer.alloc(5));
  expect(wipe).toHaveBeenCalledOnce();
  expect(() => secret.insecureBytes()).toThrow("used after it was wiped");
  expect(() => secret.derived(derive)).toThrow("used after it was wiped");
});

import { createCipheriv } from "node:crypto";
import { expect, it } from "vitest";
import { fromHex, toHex } from "./bytes.ts";
import { Des } from "./des.ts";
import { seededRandom } from "./testing/fixtures.ts";

it.each([
  ["variable plaintext", "0101010101010101", "8000000000000000", "95F8A5E5DD31D900"],
  ["variable key", "8001010101010101", "0000000000000000", "95A8D72813DAA94D"],
  ["permutation", "1046913489980131", "0000000000000000", "88D55E54F54C97B4"],
  ["substitution table", "7CA110454A1A6E57", "01A1D6D039776742", "690F5B0D9A26939B"],
])("gives the first answer of the %s test of NIST SP 800-17", (_, key, plain, expected) => {
  const des = new Des(fromHex(key));
  expect(toHex(des.encrypt(fromHex(plain)))).toBe(expected);
  expect(toHex(des.decrypt(fromHex(expected)))).toBe(plain);
});

// With this many keys and blocks, every entry of every table is all but certain to be used.
it.each([8, 16, 24])("agrees with OpenSSL on 5,000 random keys of %i bytes", (length) => {
  const random = seededRandom(`DES ${length}`);
  for (let run = 0; run < 5_000; run++) {
    const key = random.bytes(length);
    const plain = random.bytes(8 * (run % 5));
    const expected = createCipheriv("des-ede3-ecb", Buffer.alloc(24, key), null).update(plain);
    const des = new Des(key);
    expect(toHex(des.encrypt(plain))).toBe(toHex(expected));
    expect(toHex(des.decrypt(expected))).toBe(toHex(plain));
  }
});

export interface RandomSource {
  bytes(length: number): Buffer;
}

/** `count` characters of the alphabet, each equally likely. */
export function randomCharacters(alphabet: string, count: number, random: RandomSource): string {
  // Bytes from here up would favour the start of the alphabet, so they are drawn again.
  const limit = 256 - (256 % alphabet.length);
  let drawn = "";
  while (drawn.length < count) {
    for (const byte of random.bytes(count - drawn.length)) {
      if (byte < limit) drawn += alphabet.charAt(byte % alphabet.length);
    }
  }
  return drawn;
}

/** A Buffer over the same memory. `Buffer.from` would leave a second copy of a secret behind. */
export function bufferOver(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

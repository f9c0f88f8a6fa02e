/** Reads a text file in any encoding that editors and shells commonly write. */

import { createReadStream } from "node:fs";
import { UserFileError } from "./problems.ts";

const MAX_FILE_BYTES = 8 * 1024 * 1024;

const REASONS: Record<string, string> = {
  ENOENT: "there is no such file",
  EISDIR: "this is a folder, not a file",
  EACCES: "you may not read this file",
};

export async function readText(file: string): Promise<string> {
  const refusal = (message: string) => new UserFileError(file, [{ path: [], message }]);
  const chunks: Buffer[] = [];
  let length = 0;
  try {
    // A stream, since the size of a pipe is unknown.
    for await (const chunk of createReadStream(file)) {
      chunks.push(chunk);
      length += chunk.length;
      if (length > MAX_FILE_BYTES) break;
    }
  } catch (error) {
    const { code = "" } = error as NodeJS.ErrnoException;
    throw refusal(REASONS[code] ?? `the file cannot be read (${code})`);
  }
  if (length > MAX_FILE_BYTES) throw refusal(`the file is over ${MAX_FILE_BYTES >> 20} MiB`);
  const text = decodeText(Buffer.concat(chunks));
  if (text.includes("\0")) throw refusal("this is not a text file");
  return text;
}

export function decodeText(bytes: Buffer): string {
  const [first, second] = bytes;
  // Without a byte order mark, UTF-16 shows by the zero half of its first character (YAML 1.2, 5.2).
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) {
    return new TextDecoder("utf-16le").decode(bytes);
  }
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) {
    return new TextDecoder("utf-16be").decode(bytes);
  }
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(bytes);
  } catch {
    return new TextDecoder("windows-1252").decode(bytes);
  }
}

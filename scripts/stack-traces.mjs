/**
 * Bundled into each program, so that a stack trace names the .ts file and line.
 *
 * Node's --enable-source-maps reads the map of every module as it loads, those of dependencies
 * too, which slows each start. This reads a map only when a stack trace needs it.
 */

import { readFileSync } from "node:fs";
import { SourceMap } from "node:module";
import { fileURLToPath } from "node:url";

const DIST = new URL("./", import.meta.url).href;
const maps = new Map();

const format = Error.prepareStackTrace;
if (format && !process.sourceMapsEnabled) {
  Error.prepareStackTrace = (error, frames) => format(error, frames.map(inSource));
}

function inSource(frame) {
  const [file, line, column] = [
    frame.getFileName(),
    frame.getLineNumber(),
    frame.getColumnNumber(),
  ];
  const origin = file?.startsWith(DIST) && mapOf(file)?.findEntry(line - 1, column - 1);
  if (!origin?.originalSource) return frame;
  const source = fileURLToPath(new URL(origin.originalSource, file));
  const place = `${source}:${origin.originalLine + 1}:${origin.originalColumn + 1}`;
  return String(frame).replace(`${file}:${line}:${column}`, () => place);
}

function mapOf(file) {
  if (!maps.has(file)) {
    try {
      maps.set(file, new SourceMap(JSON.parse(readFileSync(new URL(`${file}.map`), "utf8"))));
    } catch {
      // A missing map must not hide the error that is being reported.
      maps.set(file, undefined);
    }
  }
  return maps.get(file);
}

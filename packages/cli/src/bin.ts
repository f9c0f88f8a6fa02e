#!/usr/bin/env node
import { runProgram } from "./program.ts";

// A closed pipe or terminal, as in `keyfleet conflicts | head`, is not an error.
for (const stream of [process.stdout, process.stderr]) {
  stream.on("error", (error: NodeJS.ErrnoException) => {
    if (error.code !== "EPIPE" && error.code !== "EIO") throw error;
  });
}

await runProgram(process.argv.slice(2));

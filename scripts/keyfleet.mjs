/** `keyfleet` from a checkout. It runs in this process, so signals and exit codes need no relay. */

import { ensureBuiltOrExit } from "./bootstrap.mjs";

await ensureBuiltOrExit();

// npm moves to the checkout's root, but relative paths mean the folder where the user typed.
if (["start", "keyfleet"].includes(process.env.npm_lifecycle_event) && process.env.INIT_CWD) {
  process.chdir(process.env.INIT_CWD);
}
process.env.KEYFLEET_COMMAND ??= "npm run -s keyfleet --";
await import("../dist/keyfleet.js");

/** The library entry: what `import … from "keyfleet"` gives. */

export { CommandError } from "./errors.ts";

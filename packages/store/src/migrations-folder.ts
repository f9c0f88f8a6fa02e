import { fileURLToPath } from "node:url";

/** The same relative path holds in the source tree and in the bundle. */
export const MIGRATIONS_FOLDER = fileURLToPath(new URL("../migrations", import.meta.url));

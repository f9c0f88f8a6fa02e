import { runTypeScript } from "./run-typescript.mjs";

await runTypeScript("packages/lab/src/exhaustive/main.ts");

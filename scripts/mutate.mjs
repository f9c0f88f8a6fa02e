import { runTypeScript } from "./run-typescript.mjs";

await runTypeScript("test/mutation/main.ts");

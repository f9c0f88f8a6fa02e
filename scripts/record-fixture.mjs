import { runTypeScript } from "./run-typescript.mjs";

await runTypeScript("test/support/record-fixture.ts");

import { runTypeScript } from "./run-typescript.mjs";

await runTypeScript("test/benchmarks/main.ts", [
  "test/benchmarks/echo-server.ts",
  "test/benchmarks/bare-pipeline.ts",
]);

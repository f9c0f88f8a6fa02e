/** A thread that simulates each seed that it is sent. */
import { parentPort, workerData } from "node:worker_threads";
import { runSeed } from "./seed-outcome.ts";

parentPort?.on("message", async (seed: number) => {
  parentPort?.postMessage(await runSeed(seed, workerData));
});

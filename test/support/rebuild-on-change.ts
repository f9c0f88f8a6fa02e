/** In watch mode, keeps dist/ up to date, and reruns the tests that start the built program. */

import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { ROOT, sourceFiles } from "../../scripts/sources.mjs";

/** Tests reach the built program through this file, not by importing the source that changed. */
const LAUNCHER = join(ROOT, "test/support/keyfleet.ts");

export default function setup(project) {
  const { config, vite, watcher } = project.vitest;
  if (!config.watch) return;
  vite.watcher.on("change", (file) => {
    if (sourceFiles().includes(file)) watcher.onFileChange(LAUNCHER);
  });
  // In a process of its own, so that a source file that does not compile leaves the watch running.
  project.onTestsRerun(() => {
    spawnSync(process.execPath, [join(ROOT, "scripts/bootstrap.mjs")], { stdio: ["ignore", 2, 2] });
  });
}

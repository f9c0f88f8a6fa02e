/** A run's temporary folder and child processes, none of which outlives this process. */

import { type ChildProcess, spawn } from "node:child_process";
import { chmodSync, mkdtempSync } from "node:fs";
import { rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";

/**
 * Each line of input is the whole list of living children. The input closes however we end, SIGKILL
 * included. Postgres and Kafka have watchers of their own, and need a moment to let go of the folder.
 */
const JANITOR = `
while read -r line; do children=$line; done
kill -KILL $children
for attempt in 1 2 3 4 5; do sleep 2; rm -rf -- "$1" && break; done`;

export class Workspace {
  readonly folder = mkdtempSync(join(tmpdir(), "keyfleet-chaos-"));
  readonly #children = new Set<number>();
  readonly #janitor = spawn("/bin/sh", ["-c", JANITOR, "keyfleet-janitor", this.folder], {
    cwd: "/",
    detached: true,
    stdio: ["pipe", "ignore", "ignore"],
  });

  constructor() {
    // Under root, Postgres runs as another user, who must pass through.
    if (process.getuid?.() === 0) chmodSync(this.folder, 0o711);
    this.#janitor.stdin.on("error", () => {});
  }

  adopt(child: ChildProcess): void {
    const { pid } = child;
    if (pid === undefined) return;
    const tell = () => this.#janitor.stdin.write(`${[...this.#children].join(" ")}\n`);
    this.#children.add(pid);
    tell();
    child.once("exit", () => this.#children.delete(pid) && tell());
  }

  /** Call it once the children have ended. */
  async remove(): Promise<void> {
    await rm(this.folder, { recursive: true, force: true, maxRetries: 10 });
    this.#janitor.kill("SIGKILL");
  }
}

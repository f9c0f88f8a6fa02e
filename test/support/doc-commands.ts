/**
 * Runs the commands of a documentation page, in order, in one shell and an empty folder.
 *
 * - A `sh` block is run, and must succeed. `keyfleet` and `aws` are the real programs.
 * - A `sh` block that starts with `keyfleet dev` keeps running, on a free port, until the end.
 * - A `text` block right after a `sh` block is expected in its output; `…` stands for anything.
 * - A block with `title="NAME"` after its language is written to that file first.
 * - Other blocks, such as `console`, are not run.
 */

import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect } from "vitest";
import { ensureBuilt } from "../../scripts/bootstrap.mjs";
import { DIST, ROOT } from "../../scripts/sources.mjs";
import { removeFolder, scratchFolder } from "./fleet.ts";
import { run } from "./processes.ts";
import { ISOLATED_AWS_ENVIRONMENT, pythonPath } from "./python.ts";

const SEPARATOR = "--- next block ---";
const PRELUDE = `set -eo pipefail
stop_fleet() { if [ -n "$fleet_pid" ]; then kill "$fleet_pid"; wait "$fleet_pid"; fi; }
stop_all() { stop_fleet; for job in $(jobs -rp); do kill "$job"; done; wait; }
trap stop_all EXIT
start_fleet() {
  stop_fleet
  : >.fleet-output
  "$@" --port 0 >.fleet-output &
  fleet_pid=$!
  until [ -s .fleet-output ]; do kill -0 "$fleet_pid"; sleep 0.1; done
  cat .fleet-output
}`;

/** `page` is relative to the repository. Needs Python: call it within `describeWithPython`. */
export async function runDocCommands(page: string, env: Record<string, string> = {}) {
  const blocks = blocksIn(readFileSync(join(ROOT, page), "utf8"));
  const steps = blocks.flatMap(({ language, text, title }, index) => {
    const next = blocks[index + 1];
    const expected = next?.language === "text" ? next.text : undefined;
    return language === "sh" && !title ? [{ text, expected }] : [];
  });
  expect(steps.length, `sh blocks in ${page}`).toBeGreaterThan(0);
  const folder = scratchFolder();
  try {
    for (const { title, text } of blocks) if (title) writeFileSync(join(folder, title), text);
    const script = steps.map(({ text }) => text.replace(/^keyfleet dev/, "start_fleet $&"));
    const { code, stdout, stderr } = await run(
      "bash",
      ["-c", `${PRELUDE}\n${script.join(`echo "${SEPARATOR}"\n`)}`],
      { cwd: folder, env: { ...(await environmentFor(folder)), ...env } },
    );
    const outputs = stdout.split(`${SEPARATOR}\n`);
    expect(code, `${steps[outputs.length - 1].text}${outputs.at(-1)}${stderr}`).toBe(0);
    steps.forEach(({ text, expected }, index) => {
      if (expected) expect(squeezed(outputs[index]), text).toMatch(patternOf(expected));
    });
    return outputs;
  } finally {
    removeFolder(folder);
  }
}

function blocksIn(markdown: string) {
  return [...markdown.matchAll(/^```(\w*)(.*)\n([\s\S]*?)^```$/gm)].map(
    ([, language, info, text]) => ({ language, text, title: info.match(/title="(.+)"/)?.[1] }),
  );
}

/** The text of each block under a heading, for a test that does by itself what the prose says. */
export function blocksUnder(page: string, heading: string): string[] {
  const [, rest] = readFileSync(join(ROOT, page), "utf8").split(`\n## ${heading}\n`);
  return blocksIn(rest.split("\n## ")[0]).map(({ text }) => text);
}

/** Gives a function that runs a block in that folder, requires success, and gives its output. */
export async function shellIn(folder: string, env: Record<string, string>) {
  const options = { cwd: folder, env: { ...(await environmentFor(folder)), ...env } };
  return async (block: string) => {
    const { code, stdout, stderr } = await run("bash", ["-ec", block], options);
    expect(code, `${block}${stdout}${stderr}`).toBe(0);
    return stdout;
  };
}

async function environmentFor(folder: string) {
  await ensureBuilt();
  const bin = join(folder, ".bin");
  mkdirSync(bin);
  const launcher = `#!/bin/sh\nexec "${process.execPath}" "${join(DIST, "keyfleet.js")}" "$@"\n`;
  writeFileSync(join(bin, "keyfleet"), launcher, { mode: 0o755 });
  return {
    ...ISOLATED_AWS_ENVIRONMENT,
    // Until the page sets its own, so that no command can reach the real AWS.
    AWS_ENDPOINT_URL: "http://127.0.0.1:1",
    PATH: [bin, dirname(await pythonPath()), process.env.PATH].join(":"),
    npm_command: undefined,
  };
}

const squeezed = (text: string) => text.trim().replace(/\s+/g, " ");

function patternOf(expected: string): RegExp {
  const literal = (text: string) => text.trim().replace(/[.*+?^${}()|[\]\\]/g, "\\$&");
  return new RegExp(squeezed(expected).split("…").map(literal).join(".*"));
}

/** The ways to get keyfleet: a fresh clone, a packed tarball, a git URL. */

import {
  chmodSync,
  cpSync,
  existsSync,
  mkdirSync,
  readFileSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { afterAll, beforeAll, describe, expect, it, vi } from "vitest";
import { version } from "../package.json";
import { ROOT } from "../scripts/sources.mjs";
import { keyfleet, removeFolder, scratchFolder, spawnFleet } from "./support/fleet.ts";
import { run, runOrThrow } from "./support/processes.ts";
import { javaScriptCaller, tellStory } from "./support/story.ts";

vi.setConfig({ testTimeout: 400_000 });

const folder = scratchFolder();
const clone = join(folder, "clone");
const isRoot = process.getuid() === 0;
const env = { npm_config_prefer_offline: "true", npm_config_audit: "false", CI: undefined };
const npm = (cwd: string, ...args: string[]) => runOrThrow("npm", args, { cwd, env });

/** A repository of the working tree as it is now, committed or not. */
beforeAll(async () => {
  const listing = ["ls-files", "-z", "--cached", "--others", "--exclude-standard"];
  const files = (await runOrThrow("git", listing, { cwd: ROOT })).split("\0");
  for (const file of files.filter((each) => each && existsSync(join(ROOT, each)))) {
    cpSync(join(ROOT, file), join(clone, file));
  }
  const author = ["-c", "user.name=test", "-c", "user.email=test@example.com"];
  for (const args of [["init"], ["add", "."], [...author, "commit", "--no-gpg-sign", "-m", "x"]]) {
    await runOrThrow("git", args, { cwd: clone });
  }
});
afterAll(() => removeFolder(folder));

async function runStory(options) {
  const fleet = await spawnFleet([], options);
  try {
    await tellStory(javaScriptCaller(fleet));
    expect((await fleet.json("status")).regions).toHaveLength(3);
  } finally {
    await fleet.stop("SIGTERM");
  }
  expect(fleet.output.stdout.trim().split("\n")).toHaveLength(1);
}

async function install(name: string, ...what: string[]) {
  const project = join(folder, name);
  mkdirSync(project);
  writeFileSync(join(project, "package.json"), '{"private": true, "type": "module"}');
  await npm(project, "install", ...what);
  return { cwd: project, command: [join(project, "node_modules/.bin/keyfleet")] };
}

describe("a fresh clone", () => {
  const command = ["npm", "--prefix", clone, "run", "-s", "keyfleet", "--"];

  it("installs and builds once, though two commands start together", async () => {
    const both = await Promise.all([1, 2].map(() => keyfleet(["--version"], { command, env })));
    for (const each of both) expect(each).toMatchObject({ code: 0, stdout: `${version}\n` });
    const reports = both.map(({ stderr }) => stderr).join("");
    expect(reports.match(/keyfleet: (installing|building)/g)).toHaveLength(2);
    expect(await runOrThrow("git", ["status", "--porcelain"], { cwd: clone })).toBe("");
  });

  it("runs the story, with relative paths in the user's folder", async () => {
    await runStory({ command, cwd: folder, dataDir: "relative" });
    expect(existsSync(join(folder, "relative/fleet.json"))).toBe(true);
  });

  it("builds again after a change, and passes the exit status on", async () => {
    expect(await keyfleet(["--version"], { command })).toMatchObject({ stderr: "" });
    writeFileSync(join(clone, "packages/cli/src/bin.ts"), "\n", { flag: "a" });
    const { code, stderr } = await keyfleet(["no-such-command"], { command });
    expect(stderr).toContain("keyfleet: building");
    expect(code).toBe(2);
  });
});

describe("a packed tarball, installed without install scripts", () => {
  let installed: Awaited<ReturnType<typeof install>>;

  it("runs the story from a folder that is closed to other users", async () => {
    await npm(clone, "pack", "--pack-destination", folder);
    installed = await install("packed", "--ignore-scripts", `../keyfleet-${version}.tgz`);
    await runStory(installed);
    expect(statSync(folder).mode & 0o777).toBe(0o700);
  });

  it("names the .ts file and line in a stack trace", async () => {
    const options = { ...installed, env: { KEYFLEET_DEBUG: "1" } };
    const { stderr } = await keyfleet(["status", "--config", "no-such-file.yaml"], options);
    expect(stderr).toMatch(/\n {4}at .*\/src\/.*\.ts:\d+/);
  });

  it("holds every file that its docs link to", async () => {
    const listing = await npm(clone, "pack", "--dry-run", "--json", "--ignore-scripts");
    const packed = JSON.parse(listing)[0].files.map(({ path }) => path);
    const linked = packed
      .filter((path) => path.endsWith(".md"))
      .flatMap((page) =>
        [...readFileSync(join(clone, page), "utf8").matchAll(/\]\((?!http)([^)#]+)/g)].map(
          ([, file]) => join(dirname(page), file),
        ),
      );
    expect(linked).toEqual(
      expect.arrayContaining(["infra/alerts.yml", "examples/failover.test.ts"]),
    );
    expect(linked.filter((path) => !packed.includes(path))).toEqual([]);
  });

  it("has a typed library entry", async () => {
    const source = `import { CommandError, startFleet } from "keyfleet";
      const fleet = await startFleet({ regions: ["eu-west-1"] });
      console.log((await fleet.status()).regions[0].region.toUpperCase());
      await fleet.stop();
      // @ts-expect-error
      fleet.noSuchMember;
      export async function neverCalled(error: unknown) {
        // @ts-expect-error
        await startFleet({ durability: "nope" });
        // @ts-expect-error
        (await fleet.status()).noSuchMember;
        return error instanceof CommandError && error.message;
      }`;
    const { cwd } = installed;
    writeFileSync(join(cwd, "use.ts"), source);
    const types = ["--types", "node", "--typeRoots", join(ROOT, "node_modules/@types")];
    const flags = ["--strict", "--module", "nodenext", ...types, "use.ts"];
    await runOrThrow(join(ROOT, "node_modules/.bin/tsc"), flags, { cwd });
    expect(await run(process.execPath, ["use.js"], { cwd })).toMatchObject({
      code: 0,
      stdout: "EU-WEST-1\n",
    });
  });

  // An ordinary user's run of the tests has shown this already, and cannot change user.
  it.runIf(isRoot)("runs the story as an ordinary user who cannot write to it", async () => {
    const home = join(folder, "home");
    mkdirSync(home);
    chmodSync(home, 0o777);
    chmodSync(folder, 0o755);
    // Node itself may be under root's home.
    cpSync(process.execPath, join(home, "node"));
    const command = [join(home, "node"), ...installed.command];
    await runStory({ command, cwd: home, dataDir: "data", uid: 65534, gid: 65534 });
    expect(statSync(join(home, "data/postgres/cluster")).uid).toBe(65534);
  });
});

it("runs the story when installed from a git URL", async () => {
  await runStory(await install("from-git", `git+file://${clone}`));
});

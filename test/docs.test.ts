/** The guides' commands run as printed, and their links lead somewhere. */

import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, it } from "vitest";
import { ROOT } from "../scripts/sources.mjs";
import { runDocCommands } from "./support/doc-commands.ts";
import { describeWithKafka } from "./support/kafka.ts";
import { createTestDatabase } from "./support/postgres.ts";
import { describeWithPython } from "./support/python.ts";

const LIMIT = { timeout: 300_000 };

describeWithPython("the commands of", () => {
  it.each(["simulating", "runbook", "key-exchange"])("%s.md", LIMIT, (name) =>
    runDocCommands(`docs/${name}.md`),
  );

  describeWithKafka("a page that needs Kafka:", (kafka) => {
    it.each(["drills", "backend"])("%s.md", LIMIT, async (name) => {
      const KEYFLEET_POSTGRES = `${await createTestDatabase()}-{region}`;
      await runDocCommands(`docs/${name}.md`, {
        KEYFLEET_POSTGRES,
        KAFKA_BROKERS: kafka.brokers.join(),
      });
    });
  });
});

it("links only to files and headings that exist", () => {
  const read = (path) => readFileSync(path, "utf8");
  const anchorsOf = (path) =>
    [...read(path).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );
  const pages = ["README.md", ...readdirSync(join(ROOT, "docs")).map((name) => `docs/${name}`)];
  const links = pages
    .filter((page) => page.endsWith(".md"))
    .flatMap((page) =>
      [...read(join(ROOT, page)).matchAll(/\]\((?!http)([^)#]*)#?([^)]*)\)/g)].map(
        ([, file, anchor]) => {
          return { page, anchor, path: join(ROOT, file ? join(dirname(page), file) : page) };
        },
      ),
    );
  const isBroken = ({ path, anchor }) =>
    !existsSync(path) || (anchor && !anchorsOf(path).includes(anchor));
  expect(links.length).toBeGreaterThan(20);
  expect(links.filter(isBroken)).toEqual([]);
});

/** The guides' commands run as printed. */

import { it } from "vitest";
import { runDocCommands } from "./support/doc-commands.ts";
import { describeWithPython } from "./support/python.ts";

const PAGES = ["docs/key-exchange.md"];

describeWithPython("the commands of", () => {
  it.each(PAGES)("%s", { timeout: 300_000 }, (page) => runDocCommands(page));
});

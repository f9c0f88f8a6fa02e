import { createInterface } from "node:readline";
import { Writable } from "node:stream";
import { CommandError } from "@keyfleet/runtime/errors";

export interface HiddenPrompt {
  ask(question: string): Promise<string>;
  close(): void;
}

/** Reads lines from the terminal with no echo and no history, until it is closed. */
export function openHiddenPrompt(): HiddenPrompt {
  const nowhere = new Writable({ write: (_chunk, _encoding, done) => done() });
  const reader = createInterface({
    input: process.stdin,
    output: nowhere,
    terminal: true,
    historySize: 0,
  });
  const lines = reader[Symbol.asyncIterator]();
  reader.on("SIGINT", () => reader.close());
  return {
    async ask(question) {
      process.stderr.write(question);
      const { done, value } = await lines.next();
      process.stderr.write("\n");
      if (done) throw new CommandError("Cancelled. Nothing was imported.");
      return value;
    },
    close: () => reader.close(),
  };
}

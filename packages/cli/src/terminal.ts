/** Output for people and for programs. Results go to standard output, all else to standard error. */

import { styleText } from "node:util";
import { shellWord } from "@keyfleet/domain/shell-word";

type Style = "bold" | "dim" | "green" | "yellow" | "red" | "cyan";

/** Shows control and direction characters as escapes, so that no text can drive the terminal. */
export function safe(text: string): string {
  return text.replace(
    /[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

/** Like `safe`, but keeps line breaks. */
export function safeLines(text: string): string {
  return text.split("\n").map(safe).join("\n");
}

export function paint(style: Style, text: string): string {
  const wanted = process.stdout.isTTY && process.stdout.hasColors();
  return wanted ? styleText(style, text) : text;
}

export function print(...lines: string[]): void {
  process.stdout.write(`${lines.join("\n")}\n`);
}

/** One line. The escapes that `safe` adds are JSON's own, so the value is unchanged. */
export function printJson(value: unknown): void {
  print(safe(JSON.stringify(value)));
}

/** Prints `value` under `--json`, and otherwise the lines that `describe` makes of it. */
export function printResult<Value>(
  options: { json?: boolean },
  value: Value,
  describe: (value: Value) => string[],
): void {
  if (options.json) printJson(value);
  else print(...describe(value));
}

/** Progress and warnings. */
export function report(message: string): void {
  process.stderr.write(`${safeLines(message)}\n`);
}

/** Lines of aligned columns. Cells are made safe. */
export function table(header: string[], rows: (string | number)[][]): string[] {
  const cells = [header, ...rows].map((row) => row.map((cell) => safe(String(cell))));
  const widths = header.map((_, column) =>
    cells.reduce((widest, row) => Math.max(widest, row[column]?.length ?? 0), 0),
  );
  return cells.map((row, index) => {
    const padded = row.map((cell, column) => cell.padEnd(widths[column] ?? 0));
    const line = padded.join("  ").trimEnd();
    return index === 0 ? paint("dim", line) : line;
  });
}

export function count(amount: number, noun: string): string {
  return `${amount} ${noun}${amount === 1 ? "" : "s"}`;
}

export { shellWord };

export function exportLines(variables: Record<string, string>): string[] {
  return Object.entries(variables).map(([name, value]) => `export ${name}=${shellWord(value)}`);
}

/** How the user calls keyfleet, for commands that are printed to be pasted. */
export function commandName(): string {
  if (process.env.KEYFLEET_COMMAND) return process.env.KEYFLEET_COMMAND;
  return process.env.npm_command === "exec" ? "npx keyfleet" : "keyfleet";
}

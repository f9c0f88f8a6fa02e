/** The inventory as JSON, CSV or a table, a page at a time. */
import type { ListedKey } from "@keyfleet/operator-api";
import { count, paint, safe } from "../terminal.ts";

export interface Format {
  /** `before` keys have been printed. It is called only with some keys. */
  page(keys: ListedKey[], before: number): string;
  end(total: number): string;
  /** In place of `end`, after an error. No reader may take the output for a whole list. */
  cutShort: string;
}

const CUT_SHORT = "INCOMPLETE: an error cut this listing short";

export const jsonFormat: Format = {
  page: (keys, before) => `${before > 0 ? "," : "["}${safe(JSON.stringify(keys)).slice(1, -1)}`,
  end: (total) => (total > 0 ? "]\n" : "[]\n"),
  cutShort: "\n",
};

const CSV_COLUMNS = [
  ...["keyId", "primary", "replicas", "arn", "accountId", "status", "enabled", "usage"],
  ...["algorithm", "keyClass", "exportable", "checkValue", "createdAt", "deleteAt"],
  ...["aliases", "tags"],
] as (keyof ListedKey)[];

/** Spreadsheets skip blanks and controls before a formula, and some take its full-width signs. */
function asText(text: string): string {
  return /^[\t\r\n]|^[\s\p{C}]*[=+\-@＝＋－＠]/u.test(text) ? `'${text}` : text;
}

/** RFC 4180. A list is one cell, and each item is guarded, for those who split it again. */
function csvCell(value: ListedKey[keyof ListedKey]): string {
  const items = [value ?? ""].flat().map((item) => {
    return asText(typeof item === "object" ? `${item.Key}=${item.Value}` : String(item));
  });
  const text = items.join(";");
  return /[",;\r\n\t]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** A file gets users' text as it is, and a terminal gets control characters as escapes. */
export function csvFormat(forTerminal: boolean): Format {
  const header = `${CSV_COLUMNS.join(",")}\r\n`;
  const lineOf = (key: ListedKey) => {
    const line = CSV_COLUMNS.map((column) => csvCell(key[column])).join(",");
    return `${forTerminal ? safe(line) : line}\r\n`;
  };
  return {
    page: (keys, before) => (before > 0 ? "" : header) + keys.map(lineOf).join(""),
    end: (total) => (total > 0 ? "" : header),
    // The quote is left open, so that a strict parser fails.
    cutShort: `"${CUT_SHORT}\r\n`,
  };
}

const TABLE_HEADER = [
  "KEY",
  "ACCOUNT",
  "USAGE",
  "ALGORITHM",
  "CHECK",
  "STATE",
  "PRIMARY",
  "REPLICAS",
  "ALIASES",
  "TAGS",
];
const MAX_COLUMN_WIDTH = 48;

/** A column is as wide as its widest cell so far. */
export function tableFormat(): Format {
  let widths = TABLE_HEADER.map(({ length }) => length);
  const lineOf = (cells: string[]) =>
    cells
      .map((cell, column) => cell.padEnd(widths[column] ?? 0))
      .join("  ")
      .trimEnd();
  return {
    page(keys, before) {
      const rows = keys.map((key) => tableCells(key).map((cell) => safe(cell) || "-"));
      widths = widths.map((width, column) => {
        const lengths = rows.map((row) => row[column]?.length ?? 0);
        return Math.min(Math.max(width, ...lengths), MAX_COLUMN_WIDTH);
      });
      const header = before > 0 ? [] : [paint("dim", lineOf(TABLE_HEADER))];
      return `${[...header, ...rows.map(lineOf)].join("\n")}\n`;
    },
    end: (total) => (total > 0 ? `${count(total, "key")}.\n` : "No keys.\n"),
    cutShort: `${CUT_SHORT}.\n`,
  };
}

function tableCells(key: ListedKey): string[] {
  const { keyId, accountId, usage, algorithm, checkValue, status, enabled, primary } = key;
  const state = status !== "CREATE_COMPLETE" ? status : enabled ? "enabled" : "stopped";
  const tags = key.tags.map(({ Key, Value }) => `${Key}=${Value}`);
  const lists = [key.replicas, key.aliases, tags].map((list) => list.join(","));
  return [
    keyId,
    accountId,
    usage.split("_")[1] ?? usage,
    algorithm,
    checkValue,
    state,
    primary,
    ...lists,
  ];
}

/** Error messages for a user's file. */

import type { z } from "zod";
import { CommandError } from "../errors.ts";

export interface Problem {
  /** From the top of the file: `["Keys", 2, "Material"]`. */
  path: readonly PropertyKey[];
  message: string;
  line?: number;
}

const MOST_PROBLEMS_SHOWN = 10;

export class UserFileError extends CommandError {
  override readonly name = "UserFileError";

  constructor(file: string, problems: readonly Problem[]) {
    const lines = problems.slice(0, MOST_PROBLEMS_SHOWN).map(({ path, message, line }) => {
      const where = [line ? `${file}:${line}` : file, describePath(path)].filter(Boolean);
      return `${where.join(": ")}: ${message}`;
    });
    if (problems.length > lines.length) lines.push(`and ${problems.length - lines.length} more`);
    super(lines.join("\n"));
  }
}

/** `["Keys", 2, "Tags", 0, "Key"]` reads "Keys entry 3, Tags entry 1, Key". */
function describePath(path: readonly PropertyKey[]): string {
  return path
    .map((step, index) => {
      if (typeof step === "number") return ` entry ${step + 1}`;
      return `${typeof path[index - 1] === "string" ? "." : ", "}${fieldName(String(step))}`;
    })
    .join("")
    .replace(/^,? /, "");
}

/** A missing space after a colon makes a value, perhaps a secret, part of a field's name. */
function fieldName(name: string): string {
  const looksLikeName = /^[A-Za-z_$][\w-]{0,35}$/.test(name) && !/[\da-f]{8}|\d{4}/i.test(name);
  return looksLikeName ? name : "(name not shown)";
}

const KINDS: Record<string, string> = {
  string: "text",
  number: "a number",
  int: "a whole number",
  boolean: "true or false",
  array: "a list",
  object: "a set of named fields",
  record: "a set of named fields",
};

/** Undefined keeps zod's own message, which holds no value either. */
export function describeIssue(issue: z.core.$ZodRawIssue): string | undefined {
  switch (issue.code) {
    case "invalid_type":
      return issue.input === undefined
        ? "is required"
        : `must be ${KINDS[issue.expected] ?? issue.expected}`;
    case "invalid_value": {
      const choices = `${issue.values.length > 1 ? "one of " : ""}${issue.values.map(String).join(", ")}`;
      return issue.input === undefined ? `is required: ${choices}` : `must be ${choices}`;
    }
    case "unrecognized_keys": {
      const known = Object.keys((issue.inst as z.ZodObject | undefined)?.shape ?? {});
      return `unknown field${known.length > 0 ? `; the fields here are ${known.join(", ")}` : ""}`;
    }
    default:
      return undefined;
  }
}

/**
 * The one reader for files that users type: YAML or JSON, in any usual encoding, checked against a
 * zod schema. Errors name the file, line, entry and field, and never a value: it may be a secret.
 */

import type { z } from "zod";
import { parseTree, type Tree } from "./parse.ts";
import { describeIssue, type Problem, UserFileError } from "./problems.ts";
import { readText } from "./text.ts";

export { decodeText } from "./text.ts";
export type { Problem };

export interface UserFile<Value> {
  value: Value;
  /** For problems found after reading: builds the same kind of error, with lines. */
  errorFor(problems: readonly Problem[]): UserFileError;
}

/** The schema's own error messages must not quote values either. */
export async function readUserFile<Schema extends z.ZodType>(
  file: string,
  schema: Schema,
): Promise<UserFile<z.output<Schema>>> {
  return parseUserText(file, await readText(file), schema);
}

/** `file` is the name that errors give the text. */
export function parseUserText<Schema extends z.ZodType>(
  file: string,
  text: string,
  schema: Schema,
): UserFile<z.output<Schema>> {
  const tree = parseTree(file, text);
  const errorFor = (problems: readonly Problem[]) =>
    new UserFileError(
      file,
      problems.map((problem) => ({ ...problem, line: tree.lineOf(problem.path) })),
    );
  for (;;) {
    const result = schema.safeParse(tree.value, { error: describeIssue });
    if (result.success) return { value: result.data, errorFor };
    const { issues } = result.error;
    if (!reinterpret(tree, issues, [])) throw errorFor(issues.map(toProblem));
  }
}

/**
 * YAML guesses types, and takes `0012` or `12E4` for a number. Such values are read again as
 * the type that the schema expects. Returns whether any changed.
 */
function reinterpret(
  tree: Tree,
  issues: readonly z.core.$ZodIssue[],
  base: PropertyKey[],
): boolean {
  let changed = false;
  for (const issue of issues) {
    const path = [...base, ...issue.path];
    if (issue.code === "invalid_type") changed = tree.readAgainAs(path, issue.expected) || changed;
    if (issue.code === "invalid_union") {
      changed = issue.errors.some((option) => reinterpret(tree, option, path)) || changed;
    }
  }
  return changed;
}

function toProblem(issue: z.core.$ZodIssue): Problem {
  const unknownField = issue.code === "unrecognized_keys" ? issue.keys.slice(0, 1) : [];
  return { path: [...issue.path, ...unknownField], message: issue.message };
}

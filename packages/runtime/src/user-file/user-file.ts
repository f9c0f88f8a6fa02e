/**
 * The one reader for files that users type: YAML or JSON, in any usual encoding, checked against a
 * zod schema. Errors name the file, line, entry and field, and never a value: it may be a secret.
 */

import type { z } from "zod";
import { parseTree, type Tree } from "./parse.ts";
import { describeIssue, type Problem, UserFileError } from "./problems.ts";
import { readText } from "./text.ts";

export { type Problem, UserFileError } from "./problems.ts";
export { decodeText } from "./text.ts";

export interface UserFile<Value> {
  value: Value;
  /** For problems found after reading: builds the same kind of error, with lines. */
  errorFor(problems: readonly Problem[]): UserFileError;
}

/** Messages of the schema's own checks must not hold the value either. */
export async function readUserFile<Schema extends z.ZodType>(
  file: string,
  schema: Schema,
): Promise<UserFile<z.output<Schema>>> {
  return parseUserText(file, await readText(file), schema);
}

/** As `readUserFile`, for text that is already in memory. `file` is its name in errors. */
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
 * YAML guesses a type from the looks of a value, and takes `0012` or `12E4` for a number. The
 * schema knows better, so such values are read again as what it expects. True if any was.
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

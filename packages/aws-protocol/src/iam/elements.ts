// Reads the elements of a policy document, tracking each one's path for error messages.
import { ValidationException } from "../exceptions.ts";

const MAX_LIST_ITEMS = 256;
const MAX_TEXT_LENGTH = 2048;

export type PolicyPath = readonly (string | number)[];

/** A policy that is malformed or uses something unsupported. None of it is applied. */
export class PolicyError extends ValidationException {
  /** From the document's root to the offending element, such as ["Statement", 0, "Action"]. */
  readonly path: PolicyPath;
  readonly problem: string;

  constructor(path: PolicyPath, problem: string) {
    const place = path
      .map((step) => (typeof step === "number" ? `[${step}]` : `.${printable(step)}`))
      .join("");
    super(`Policy${place} ${problem}.`);
    this.path = path;
    this.problem = problem;
  }
}

/** A name is the author's text: it may be long, or hold NUL or a line break. */
function printable(name: string): string {
  return JSON.stringify(name.slice(0, 160)).slice(1, -1);
}

export function readObject(
  value: unknown,
  path: PolicyPath,
  allowed?: readonly string[],
): Record<string, unknown> {
  if (typeof value !== "object" || value === null || Array.isArray(value)) {
    throw new PolicyError(path, value === undefined ? "is required" : "must be an object");
  }
  const names = Object.keys(value);
  if (names.length === 0) throw new PolicyError(path, "must not be empty");
  const unknown = allowed && names.find((name) => !allowed.includes(name));
  if (unknown !== undefined) {
    throw new PolicyError([...path, unknown], `is not supported here; use ${allowed?.join(", ")}`);
  }
  return value as Record<string, unknown>;
}

/** The policy grammar lets a list of one be written without its brackets. */
export function readList<Item>(
  value: unknown,
  path: PolicyPath,
  read: (item: unknown, path: PolicyPath) => Item,
): Item[] {
  if (!Array.isArray(value)) return [read(value, path)];
  if (value.length === 0 || value.length > MAX_LIST_ITEMS) {
    throw new PolicyError(path, `must have 1 to ${MAX_LIST_ITEMS} items`);
  }
  return value.map((item, index) => read(item, [...path, index]));
}

export function readText(value: unknown, path: PolicyPath): string {
  if (value === undefined) throw new PolicyError(path, "is required");
  // A bare number in YAML has already lost its leading zeros.
  if (typeof value === "number") throw new PolicyError(path, "must be a string; put it in quotes");
  if (typeof value !== "string") throw new PolicyError(path, "must be a string");
  if (value.length > MAX_TEXT_LENGTH)
    throw new PolicyError(path, `is longer than ${MAX_TEXT_LENGTH} characters`);
  if (value.includes("${"))
    throw new PolicyError(path, "uses a policy variable, which is not supported");
  return value;
}

/** Parses JSON and refuses a repeated name, of which JSON.parse would keep only the last. */
export function parsePolicyText(text: string): unknown {
  let document: unknown;
  try {
    document = JSON.parse(text.replace(/^\uFEFF/, ""));
  } catch {
    throw new PolicyError([], "is not valid JSON");
  }
  const open: { step: string | number; names: Set<string> }[] = [];
  for (const [token, string, colon] of text.matchAll(/("(?:[^"\\]|\\.)*")\s*(:)?|[[\]{},]/g)) {
    const container = open.at(-1);
    if (token === "{" || token === "[") open.push({ step: 0, names: new Set() });
    else if (token === "}" || token === "]") open.pop();
    else if (token === "," && typeof container?.step === "number") container.step++;
    else if (container && string && colon) {
      const name: string = JSON.parse(string);
      container.step = name;
      if (container.names.has(name))
        throw new PolicyError(
          open.map(({ step }) => step),
          "appears twice",
        );
      container.names.add(name);
    }
  }
  return document;
}

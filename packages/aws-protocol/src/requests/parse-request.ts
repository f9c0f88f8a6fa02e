import type { z } from "zod";
import { ValidationException, type ValidationField } from "../exceptions.ts";

const MAX_REPORTED_ERRORS = 10;
/** Deeper than any request schema, so members below it are unknown and are ignored anyway. */
const MAX_SCHEMA_DEPTH = 8;

/**
 * Validates a request. Unknown members are dropped and a null member is absent, as in AWS.
 * A refusal names members and constraints but no value, which could be a PAN, a PIN or a key.
 */
export function parseRequest<Schema extends z.ZodType>(
  schema: Schema,
  value: unknown,
): z.output<Schema> {
  const first = schema.safeParse(value);
  if (first.success) return first.data;
  // SDKs send no nulls, so only a request that has already failed pays for the copy.
  const second = schema.safeParse(withoutNullMembers(value, 0), { reportInput: true });
  if (second.success) return second.data;
  const { issues } = second.error;
  const fields = issues.slice(0, MAX_REPORTED_ERRORS).map(describeIssue);
  const count = `${issues.length} validation error${issues.length === 1 ? "" : "s"} detected`;
  throw new ValidationException(
    `${count}: ${fields.map((field) => field.message).join("; ")}`,
    fields,
  );
}

function withoutNullMembers(value: unknown, depth: number): unknown {
  if (typeof value !== "object" || value === null || depth > MAX_SCHEMA_DEPTH) return value;
  if (Array.isArray(value)) return value.map((item) => withoutNullMembers(item, depth + 1));
  return Object.fromEntries(
    Object.entries(value)
      .filter(([, member]) => member !== null)
      .map(([name, member]) => [name, withoutNullMembers(member, depth + 1)]),
  );
}

function describeIssue(issue: z.core.$ZodIssue): ValidationField {
  // The key of a map is the caller's text, so a bad one stays out of the path.
  const steps = issue.code === "invalid_key" ? issue.path.slice(0, -1) : issue.path;
  const path = steps
    .map((step) => (typeof step === "number" ? `${step + 1}.member` : String(step)))
    .join(".");
  const subject = path === "" ? "The request" : `Value at '${path}'`;
  return { path, message: `${subject} failed to satisfy constraint: ${constraintOf(issue)}` };
}

const TYPE_NAMES: Record<string, string> = {
  array: "a list",
  int: "an integer",
  number: "an integer",
  object: "a structure",
  record: "a map",
};

function constraintOf(issue: z.core.$ZodIssue): string {
  const missing = issue.input === undefined || issue.input === null;
  switch (issue.code) {
    case "invalid_type":
      if (missing) return "Member must not be null";
      return `Member must be ${TYPE_NAMES[issue.expected] ?? `a ${issue.expected}`}`;
    case "invalid_value":
      if (missing) return "Member must not be null";
      return `Member must satisfy enum value set: [${issue.values.join(", ")}]`;
    case "too_small":
      return `Member must have ${measureOf(issue.origin)} greater than or equal to ${issue.minimum}`;
    case "too_big":
      return `Member must have ${measureOf(issue.origin)} less than or equal to ${issue.maximum}`;
    case "invalid_format":
      return `Member must satisfy regular expression pattern: ${issue.pattern?.slice(1, -1).replaceAll("\\/", "/")}`;
    case "invalid_key":
      return `Map keys must satisfy constraint: [${issue.issues.map(constraintOf).join(", ")}]`;
    case "custom":
      return issue.message;
    default:
      return "Member must be valid";
  }
}

function measureOf(origin: string): string {
  return origin === "string" || origin === "array" ? "length" : "value";
}

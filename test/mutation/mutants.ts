/** Mechanical one-line changes to the code that decides, and a seeded sample of them. */
import { hash } from "node:crypto";
import { readFileSync } from "node:fs";
import { join, relative } from "node:path";
import { parseAst } from "vitest/node";
import { ROOT, sourceFiles } from "../../scripts/sources.mjs";

const TARGETS = [
  /^packages\/domain\/src\/(?!(key-attributes|duration|audit|secret-bytes)\.ts$).*\.ts$/,
  /^packages\/runtime\/src\/apply\/.*\.ts$/,
  /^services\/replicator\/src\/(?!main\.ts$).*\.ts$/,
  /^services\/key-service\/src\/keys\/(region-cache|freshness|loading-cache|use-key)\.ts$/,
  /^packages\/store\/src\/revisions\.ts$/,
];

export interface Mutant {
  file: string;
  line: number;
  kind: string;
  /** The whole line. */
  before: string;
  after: string;
}

interface Edit {
  kind: string;
  start: number;
  end: number;
  text: string;
}

const SWAPPED_OPERATORS = {
  "<": ["<=", ">="],
  "<=": ["<", ">"],
  ">": [">=", "<="],
  ">=": [">", "<"],
  "===": ["!=="],
  "!==": ["==="],
  "&&": ["||"],
  "||": ["&&"],
  "+": ["-"],
  "-": ["+"],
  "*": ["/"],
  "/": ["*"],
  "+=": ["-="],
  "-=": ["+="],
};
const SWAPPED_METHODS = {
  min: "max",
  max: "min",
  some: "every",
  every: "some",
  find: "findLast",
  findLast: "find",
};

export const parse = (source: string) => parseAst(source, { lang: "ts" });

export function targetFiles(): string[] {
  const files = sourceFiles().map((file) => relative(ROOT, file));
  return files.filter((file) => TARGETS.some((target) => target.test(file)));
}

export function allMutants(): Mutant[] {
  return targetFiles().flatMap((file) => mutantsOf(file, readFileSync(join(ROOT, file), "utf8")));
}

/** Each mutant draws its own lot, so a change elsewhere in the code hardly shifts the sample. */
export function sampleOf(mutants: Mutant[], seed: number, count: number): Mutant[] {
  const repeats = new Map<string, number>();
  const lots = mutants.map((mutant) => {
    const name = `${mutant.file} ${mutant.before} ${mutant.after}`;
    repeats.set(name, (repeats.get(name) ?? 0) + 1);
    return { mutant, lot: hash("sha256", `${seed} ${name} ${repeats.get(name)}`) };
  });
  lots.sort((a, b) => (a.lot < b.lot ? -1 : 1));
  return lots.slice(0, count).map(({ mutant }) => mutant);
}

export function applyMutant(source: string, { file, line, before, after }: Mutant): string {
  const lines = source.split("\n");
  if (lines[line - 1] !== before) throw new Error(`${file} has changed since it was read.`);
  return lines.with(line - 1, after).join("\n");
}

export function mutantsOf(file: string, source: string): Mutant[] {
  const mutants = new Map<string, Mutant>();
  for (const node of nodesUnder(parse(source))) {
    for (const { kind, start, end, text } of editsOf(node, source)) {
      if (source.slice(start, end).includes("\n")) continue;
      const linesBefore = source.slice(0, start).split("\n");
      const [line, head] = [linesBefore.length, linesBefore.at(-1)];
      const [tail] = source.slice(end).split("\n", 1);
      const [before, after] = [head + source.slice(start, end) + tail, head + text + tail];
      if (after !== before) mutants.set(`${line} ${after}`, { file, line, kind, before, after });
    }
  }
  return [...mutants.values()];
}

function* nodesUnder(node) {
  // A change to a type, or to a log line, decides nothing.
  if (/^TS(TypeA|TypeParameter|Interface)/.test(node.type) || isLogging(node)) return;
  yield node;
  for (const child of Object.values(node).flat()) {
    if (typeof child?.type === "string") yield* nodesUnder(child);
  }
}

function isLogging(node): boolean {
  const receiver = node.type === "ExpressionStatement" && node.expression.callee?.object;
  return Boolean(receiver) && (receiver.property ?? receiver).name === "logger";
}

function editsOf(node, source: string): Edit[] {
  const edit = (kind: string, { start, end }, text: string) => ({ kind, start, end, text });
  const textOf = ({ start, end }) => source.slice(start, end);
  const negation = (test) => edit("negate a condition", test, `!(${textOf(test)})`);
  switch (node.type) {
    case "BinaryExpression":
    case "AssignmentExpression":
      return operatorSwaps(node, source);
    case "LogicalExpression": {
      if (node.operator === "??") return [];
      const neutral = String(node.operator === "&&");
      // The last operand is often the value, as in `entry && entry.key`, and no condition.
      const operands = [node.left, ...(isCondition(node.right) ? [node.right] : [])];
      const drops = operands.map((operand) => edit("drop a condition", operand, neutral));
      return [...operatorSwaps(node, source), ...drops];
    }
    case "IfStatement":
      return [negation(node.test), edit("drop a branch", node.test, "false")];
    case "ConditionalExpression":
      return [negation(node.test)];
    case "UnaryExpression":
      if (node.operator !== "!") return [];
      return [edit("drop a negation", { start: node.start, end: node.start + 1 }, "!!")];
    case "ExpressionStatement":
      return node.expression.callee?.type === "Super" ? [] : [edit("drop a statement", node, ";")];
    case "Literal":
      return typeof node.value === "boolean" ? [edit("swap a value", node, `${!node.value}`)] : [];
    case "CallExpression": {
      const { property } = node.callee;
      if (!Object.hasOwn(SWAPPED_METHODS, property?.name)) return [];
      return [edit("swap a method", property, SWAPPED_METHODS[property.name])];
    }
    default:
      return [];
  }
}

function isCondition(node): boolean {
  return !["ObjectExpression", "MemberExpression", "ChainExpression"].includes(node.type);
}

function operatorSwaps({ operator, left, right }, source: string): Edit[] {
  const start = source.indexOf(operator, left.end);
  const isText = [left, right].some(({ type }) => type === "TemplateLiteral");
  if (isText || start >= right.start) return [];
  const end = start + operator.length;
  return (SWAPPED_OPERATORS[operator] ?? []).map((text) => {
    return { kind: "swap an operator", start, end, text };
  });
}

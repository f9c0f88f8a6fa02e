/** Parses YAML or JSON into plain values with their line numbers, within fixed limits. */

import {
  Composer,
  type CST,
  type ErrorCode,
  isAlias,
  isMap,
  isScalar,
  isSeq,
  Lexer,
  LineCounter,
  type ParsedNode,
  Parser,
  type YAMLMap,
} from "yaml";
import { UserFileError } from "./problems.ts";

const MAX_DEPTH = 32;
/** Counted after aliases are expanded. */
const MAX_VALUES = 500_000;

export interface Tree {
  readonly value: unknown;
  /** The line of the value, or of its nearest existing ancestor. */
  lineOf(path: readonly PropertyKey[]): number;
  /** Reads a scalar as another type, once. False if it has no such reading. */
  readAgainAs(path: readonly PropertyKey[], type: string): boolean;
}

interface Place {
  value: unknown;
  offset: number;
  /** A scalar as it was typed, until it has been read again. */
  source?: string;
  children?: Map<PropertyKey, Place>;
}

type Refuse = (offset: number, message: string) => never;

// The parser's own messages quote the file, which may hold secrets.
const SYNTAX_ERRORS: Partial<Record<ErrorCode, string>> = {
  TAB_AS_INDENT: "a tab is used to indent; YAML needs spaces",
  BAD_INDENT: "the indentation is wrong, or a bracket is not closed",
  MISSING_CHAR: "a quote, comma, colon, dash or space is missing",
  BLOCK_AS_IMPLICIT_KEY: "the indentation is wrong, or a value that holds ': ' needs quotes",
  MULTILINE_IMPLICIT_KEY: "a colon and a space must follow the field's name",
};
const TOO_DEEP = `values are nested more than ${MAX_DEPTH} deep`;

export function parseTree(file: string, text: string): Tree {
  const lines = new LineCounter();
  const refuse: Refuse = (offset, message) => {
    throw new UserFileError(file, [{ path: [], message, line: lines.linePos(offset).line }]);
  };
  const tokens = tokenize(normalized(text), lines, refuse);
  const documents = [...new Composer({ uniqueKeys: false }).compose(tokens)];
  const error = documents.flatMap(({ errors }) => errors)[0];
  if (error) {
    refuse(error.pos[0], `not valid YAML or JSON: ${SYNTAX_ERRORS[error.code] ?? "bad syntax"}`);
  }
  const [contents, second] = documents
    .map((document) => document.contents)
    .filter((node) => node && !(isScalar(node) && node.value === null));
  if (!contents) return refuse(0, "the file is empty");
  if (second) refuse(second.range[0], "a second document starts here; the file must hold one");
  return treeOf(new Converter(refuse).convert(contents, 0), lines);
}

/** Text copied from a web page has no-break spaces in its indents, and after a field's name. */
function normalized(text: string): string {
  return text
    .replace(/^\uFEFF/, "")
    .replace(/\r\n?/g, "\n")
    .replace(/^[ \u00A0-]*(?:[\w"]+:\u00A0)?/gm, (start) => start.replaceAll("\u00A0", " "));
}

function* tokenize(text: string, lines: LineCounter, refuse: Refuse): Generator<CST.Token> {
  const parser = new Parser(lines.addNewLine);
  lines.addNewLine(0);
  for (const lexeme of new Lexer().lex(text)) {
    yield* parser.next(lexeme);
    if (parser.stack.length > MAX_DEPTH + 2) refuse(parser.offset, TOO_DEEP);
  }
  yield* parser.end();
}

class Converter {
  readonly #anchors = new Map<string, ParsedNode>();
  readonly #targets = new Map<ParsedNode, ParsedNode | undefined>();
  readonly #refuse: Refuse;
  #count = 0;

  constructor(refuse: Refuse) {
    this.#refuse = refuse;
  }

  convert(node: ParsedNode, depth: number): Place {
    const offset = node.range[0];
    if (depth > MAX_DEPTH) this.#refuse(offset, TOO_DEEP);
    if (++this.#count > MAX_VALUES) this.#refuse(offset, `there are over ${MAX_VALUES} values`);
    const seen = this.#targets.has(node);
    if (isAlias(node)) {
      if (!seen) this.#targets.set(node, this.#anchors.get(node.source));
      const target = this.#targets.get(node) ?? this.#refuse(offset, "this alias has no anchor");
      return this.convert(target, depth + 1);
    }
    if (node.anchor && !seen) {
      this.#anchors.set(node.anchor, node);
      this.#targets.set(node, node);
    }
    if (isMap(node)) return this.#convertMap(node as YAMLMap.Parsed, depth);
    if (!isSeq(node)) return { value: node.value, offset, source: node.source };
    const items = node.items.map((item) => this.convert(item, depth + 1));
    return { value: items.map(({ value }) => value), offset, children: new Map(items.entries()) };
  }

  #convertMap(node: YAMLMap.Parsed, depth: number): Place {
    const own = new Map<PropertyKey, Place>();
    const merged: Place[] = [];
    for (const { key, value } of node.items) {
      const offset = key.range[0];
      if (!isScalar(key)) return this.#refuse(offset, "a field's name must be text");
      const place = value ? this.convert(value, depth + 1) : { value: null, source: "" };
      if (own.has(key.source)) this.#refuse(offset, "this field is given twice");
      if (key.source !== "<<") own.set(key.source, { ...place, offset });
      else if (!("children" in place)) this.#refuse(offset, "<< needs a set of named fields");
      else
        merged.push(...(Array.isArray(place.value) ? (place.children?.values() ?? []) : [place]));
    }
    for (const [name, place] of merged.flatMap(({ children }) => [...(children ?? [])])) {
      if (!own.has(name)) own.set(name, place);
    }
    const value = Object.fromEntries([...own].map(([name, place]) => [name, place.value]));
    return { value, offset: node.range[0], children: own };
  }
}

function treeOf(root: Place, lines: LineCounter): Tree {
  const trail = (path: readonly PropertyKey[]) => {
    const places = [root];
    for (const step of path) {
      const next = places.at(-1)?.children?.get(step);
      if (!next) break;
      places.push(next);
    }
    return places;
  };
  return {
    value: root.value,
    lineOf: (path) => lines.linePos(trail(path).at(-1)?.offset ?? 0).line,
    readAgainAs(path, type) {
      const places = trail(path);
      const [parent, place] = [places[path.length - 1], places[path.length]];
      const step = path.at(-1);
      if (!parent || place?.source === undefined || step === undefined) return false;
      const value = readAs(place.source, place.value, type);
      if (value === undefined) return false;
      place.source = undefined;
      return Reflect.set(parent.value as object, step, value);
    },
  };
}

function readAs(source: string, guessed: unknown, type: string): unknown {
  if (guessed === null) {
    if (type === "string") return source === "" ? "" : undefined;
    if (type === "array") return [];
    return type === "object" || type === "record" ? {} : undefined;
  }
  if (type === "string") return source;
  if (type === "number") return /^-?\d+(\.\d+)?$/.test(source) ? Number(source) : undefined;
  if (type !== "boolean") return undefined;
  if (/^(true|yes|on)$/i.test(source)) return true;
  return /^(false|no|off)$/i.test(source) ? false : undefined;
}

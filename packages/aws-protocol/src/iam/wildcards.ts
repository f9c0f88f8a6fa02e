export type Matcher = (text: string) => boolean;

/**
 * IAM's wildcards: `*` is any run of characters and `?` is any one. The pieces between stars are
 * found left to right and never revisited, so no pattern can cause runaway backtracking.
 */
export function wildcardMatcher(pattern: string): Matcher {
  if (pattern === "*") return () => true;
  if (!/[*?]/.test(pattern)) return (text) => text === pattern;
  const pieces = pattern.split(/\*+/).map((piece, index, all) => {
    const source = piece.replace(/[\\^$.+()[\]{}|]/g, "\\$&").replaceAll("?", ".");
    return new RegExp(
      index === all.length - 1 ? `${source}$` : source,
      index === 0 ? "suy" : "sug",
    );
  });
  return (text) => {
    let at = 0;
    for (const piece of pieces) {
      piece.lastIndex = at;
      if (!piece.test(text)) return false;
      at = piece.lastIndex;
    }
    return true;
  };
}

const ARN_PARTS = 6;

/** An ARN's six parts. The last keeps any further colons; a short ARN gives fewer parts. */
export function splitArn(arn: string): string[] {
  const parts = arn.split(":");
  return parts.length <= ARN_PARTS
    ? parts
    : [...parts.slice(0, ARN_PARTS - 1), parts.slice(ARN_PARTS - 1).join(":")];
}

/** Matches part by part, so that a wildcard stays within its part. */
export function arnMatcher(patternParts: readonly string[]): Matcher {
  const pattern = patternParts.join(":");
  if (!/[*?]/.test(pattern)) return wildcardMatcher(pattern);
  const matchers = patternParts.map(wildcardMatcher);
  return (text) => {
    const parts = splitArn(text);
    return (
      parts.length === matchers.length && parts.every((part, index) => matchers[index]?.(part))
    );
  };
}

const ONE_KEY = /^(arn:[^:]*:[^:]*):[^:]*:([^:]*:key\/[0-9a-zA-Z]{16,64})$/;

/** For a pattern that spells out one key's id: a matcher of that key in every region. */
export function everyRegionMatcher(pattern: string): Matcher {
  const [, before, after] = ONE_KEY.exec(pattern) ?? [];
  return before ? arnMatcher(splitArn(`${before}:*:${after}`)) : () => false;
}

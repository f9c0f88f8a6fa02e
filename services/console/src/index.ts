/** The console's files, for a key service to host. They hold nothing secret. */
import { readFileSync } from "node:fs";

const FOLDER = new URL("../dist/", import.meta.url);

const POLICY = [
  "default-src 'none'",
  ...["script-src", "style-src", "img-src", "connect-src"].map((kind) => `${kind} 'self'`),
  ...["base-uri", "form-action", "frame-ancestors"].map((kind) => `${kind} 'none'`),
  "require-trusted-types-for 'script'",
];

const FILES = [
  ["/", "index.html", "text/html"],
  ["/console.js", "console.js", "text/javascript"],
  ["/console.css", "console.css", "text/css"],
  ["/icon.svg", "icon.svg", "image/svg+xml"],
] as const;

export function consoleFiles() {
  return new Map(
    FILES.map(([path, name, type]) => {
      const headers = {
        "content-type": `${type}; charset=utf-8`,
        "content-security-policy": POLICY.join("; "),
        "x-content-type-options": "nosniff",
        "referrer-policy": "no-referrer",
        "cache-control": "no-cache",
      };
      return [path, { headers, body: readFileSync(new URL(name, FOLDER)) }];
    }),
  );
}

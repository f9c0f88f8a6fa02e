import { once } from "node:events";
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { beforeEach, describe, expect, it, vi } from "vitest";
import { cacheJars, kafkaJarSource } from "./jar-cache.ts";

// FIPS 180-2, appendix B.1.
const SHA256_OF_ABC = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad";

describe.each([
  ["with curl", process.env.PATH],
  ["without curl", "/nonexistent"],
])("the jar cache, %s", (_, path) => {
  let source: object;
  let served: { body: string | undefined; count: number };
  beforeEach(async () => {
    vi.stubEnv("PATH", path);
    vi.stubEnv("no_proxy", "127.0.0.1");
    served = { body: "abc", count: 0 };
    const mirror = createServer((request, response) => {
      served.count++;
      const found = request.url === "/maven/org/a/1/a-1.jar" && served.body;
      response.writeHead(found ? 200 : 404).end(served.body);
    });
    await once(mirror.listen(0, "127.0.0.1"), "listening");
    const cache = mkdtempSync(join(tmpdir(), "keyfleet-test-jars-"));
    const env = {
      KEYFLEET_CACHE_DIR: cache,
      KEYFLEET_MAVEN_MIRROR: `http://127.0.0.1:${mirror.address().port}/maven/`,
    };
    source = { ...kafkaJarSource(env), jars: { "org/a/1/a-1.jar": SHA256_OF_ABC } };
    return () => {
      vi.unstubAllEnvs();
      mirror.close();
      rmSync(cache, { recursive: true });
    };
  });

  it("fetches for several callers at once, and later only what is damaged", async () => {
    const [[file]] = await Promise.all([1, 2, 3].map(() => cacheJars(source)));
    expect(readdirSync(source.directory)).toEqual(["a-1.jar"]);
    served.count = 0;
    await cacheJars(source);
    expect(served.count).toBe(0);
    writeFileSync(file, "ab");
    await cacheJars(source);
    expect(readFileSync(file, "utf8")).toBe("abc");
  });

  it.each([
    ["abd", /a-1\.jar: its SHA-256 is not the pinned one/],
    [undefined, /a-1\.jar: .*404.*KEYFLEET_MAVEN_MIRROR/],
  ])("keeps nothing when the mirror serves %s", async (body, message) => {
    served.body = body;
    await expect(cacheJars(source)).rejects.toThrow(message);
    expect(readdirSync(source.directory)).toEqual([]);
  });
});

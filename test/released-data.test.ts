/** What each released format stored opens whole. The fixtures' secrets protect nothing. */
import { cpSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { brotliDecompressSync } from "node:zlib";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { ConfigFile } from "../packages/runtime/src/config/config-file.ts";
import { loadKeyring } from "../packages/runtime/src/secrets/region-secrets.ts";
import { Keyring } from "../packages/sealing/src/index.ts";
import { ROOT } from "../scripts/sources.mjs";
import { loadAccess } from "../services/key-service/src/access/load-access.ts";
import { eventually, removeFolder, scratchFolder, startTestFleet } from "./support/fleet.ts";
import { answersOf } from "./support/fleet-answers.ts";
import { runOrThrow } from "./support/processes.ts";

const FIXTURES = join(ROOT, "test/fixtures");

describe.each(readdirSync(FIXTURES))("%s", (format) => {
  const read = (name) => readFileSync(join(FIXTURES, format, name));
  const folder = scratchFolder();
  beforeAll(async () => {
    const input = brotliDecompressSync(read("folders.tar.br"));
    await runOrThrow("tar", ["-xf", "-", "--no-same-owner", "-C", folder], { input });
    cpSync(join(folder, "dev/fleet.json"), join(folder, "secrets-alone/fleet.json"));
  });
  afterAll(() => removeFolder(folder));

  async function expectWhole(fleet) {
    const released = JSON.parse(read("answers.json"));
    await eventually(async () => expect(await answersOf(fleet)).toMatchObject(released));
    expect(await fleet.json("conflicts")).toMatchObject([{ operation: "StopKeyUsage" }]);
    expect(await fleet.json("status", "--wait", "30s")).toMatchObject({ quarantined: 0 });
    const { CipherText } = await fleet.call("us-east-1", "EncryptData", {
      KeyIdentifier: "alias/fips",
      PlainText: "00112233445566778899AABBCCDDEEFF",
      EncryptionAttributes: { Symmetric: { Mode: "ECB" } },
    });
    // FIPS 197, appendix C.3.
    expect(CipherText).toBe("8EA2B7CA516745BFEAFC49904B496089");
    await fleet.synchronized(await fleet.createKey("us-east-1"));
  }

  it("opens its data folder", async () => {
    const fleet = await startTestFleet({ dataDir: join(folder, "dev") });
    try {
      await expectWhole(fleet);
      await fleet.json("audit", "verify");
    } finally {
      await fleet.stop();
    }
  });

  it("builds the same fleet from its events", async () => {
    const fleet = await startTestFleet({ dataDir: join(folder, "secrets-alone") });
    try {
      // A running region that met half of its past would rightly act on it, and so differ.
      const regions = fleet.regions.map(fleet.region);
      for (const region of regions) await region.stopReplicator();
      for (const [region, texts] of Object.entries(JSON.parse(read("events.json")))) {
        await fleet.log.append(
          region,
          texts.map((text) => Buffer.from(text)),
        );
      }
      for (const region of regions) await fleet.json("rebuild", region.name);
      for (const region of regions) region.startReplicator();
      await expectWhole(fleet);
    } finally {
      await fleet.stop();
    }
  });

  it("reads its config, whose root keys still give its identities", async () => {
    const config = await ConfigFile.read(join(folder, "deployed/fleet.yaml"));
    const keyring = new Keyring({
      region: "us-east-1",
      ...(await loadKeyring(config, "us-east-1")),
    });
    expect(keyring.peers).toEqual(["us-west-2"]);
    const token = readFileSync(join(folder, "deployed/secrets/shared/viewer-token"), "utf8").trim();
    expect((await loadAccess(config)).operator(token)).toMatchObject({ access: "read" });
  });
});

/** The console, in real Chromium. */
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import axe from "axe-core";
import type { Browser, Page } from "playwright-core";
import { afterAll, afterEach, beforeAll, beforeEach, expect, it } from "vitest";
import { CHROMIUM, launchBrowser } from "./support/browser.ts";
import { initDeployment } from "./support/deployment.ts";
import { DATA_KEY, eventually, keyfleet, type SpawnedFleet, spawnFleet } from "./support/fleet.ts";
import { describeWithKafka } from "./support/kafka.ts";
import { createTestDatabase } from "./support/postgres.ts";
import { describeIfPresent } from "./support/prerequisites.ts";

const [A, B, C] = ["us-east-1", "us-east-2", "us-west-2"];

describeIfPresent(CHROMIUM, "Chromium", "the console", () => {
  let browser: Browser;
  let fleet: SpawnedFleet;
  let page: Page;
  let scriptErrors: string[];
  let origins: Set<string>;
  const card = (title) => page.getByRole("region", { name: title, exact: true });
  const open = (view) => page.getByRole("link", { name: view, exact: true }).click();
  const press = (name) => page.getByRole("button", { name, exact: true }).click();
  const shows = (place, text) =>
    eventually(async () => expect(await place.innerText()).toMatch(text));
  const rowOf = (region) =>
    card("In each region").getByRole("row", { name: new RegExp(`^${region}`) });

  beforeAll(async () => {
    [browser, fleet] = await Promise.all([launchBrowser(), spawnFleet()]);
  });
  afterAll(() => Promise.all([browser?.close(), fleet?.stop()]));
  beforeEach(async () => {
    page = await browser.newPage();
    [scriptErrors, origins] = [[], new Set()];
    page.on("pageerror", (error) => scriptErrors.push(error.message));
    page.on(
      "console",
      (line) => /Policy|Trusted/.test(line.text()) && scriptErrors.push(line.text()),
    );
    page.on("request", (request) => origins.add(new URL(request.url()).origin));
  });
  afterEach(async () => {
    await page.close();
    expect(scriptErrors).toEqual([]);
  });

  it("leads from an empty fleet through a forced failover to its conflict", {
    timeout: 120_000,
  }, async () => {
    await page.goto(fleet.console);
    await open("Keys");
    expect(page.url()).not.toContain("token");
    await page.getByRole("link", { name: "make a sample key" }).click();
    await press("Create key");
    await page.getByRole("link", { name: /^Watch/ }).click();
    const keyId = page.url().split("/").at(-1);
    await shows(rowOf(A), "primary");
    for (const region of [B, C]) await shows(rowOf(region), "replica");

    await open("Drills");
    await shows(card("Break a region"), `keyfleet fault isolate ${A}`);
    await press("Isolate");
    await shows(card("Faults in effect"), `${A} is isolated`);
    await eventually(async () => expect(await card("Regions").textContent()).toContain("Isolated"));
    await open("Keys");
    await open(keyId);
    await press(`Stop usage in ${A}`);
    await shows(rowOf(A), "stopped");

    await open("Failover");
    await page.getByLabel("Force").first().check();
    await press("Promote");
    await shows(page.getByRole("dialog"), "1 unpublished write");
    await press("Cancel");
    expect((await fleet.call(B, "ListKeys")).Keys[0].MultiRegionKeyType).toBe("REPLICA");
    await press("Promote");
    await press("Promote by force");
    await shows(card("Promote"), `Promoted 1 key from ${A} to ${B}`);
    await shows(card("Promote"), `No word from ${A}.`);

    await open("Drills");
    await press("Heal");
    await open("Failover");
    await shows(card("Conflicts"), new RegExp(`${keyId}\\s+StopKeyUsage\\s+by ${A}`));
    await shows(page.getByRole("banner"), "Converged");
    await press("Mark as dealt with");
    await shows(card("Conflicts"), "No open conflicts");
    expect([...origins]).toEqual([fleet.endpoint]);
  });

  it("shows a broken link's cause, and what it cannot know", async () => {
    await page.goto(fleet.console);
    await shows(card("Replicators"), new RegExp(`${A}\\s+dev`));
    await fleet.json("fault", "cut", A, B);
    const link = card("Links").getByRole("row", { name: new RegExp(`^${A} ${B}`) });
    await shows(link, /broken.*unknown\s.*fault cut/s);
    await fleet.json("fault", "down", C);
    await shows(card("Replicators"), new RegExp(`${C}\\s+unknown`));
    await shows(page.getByRole("main"), /Worst lag\s+unknown/i);
    await open("Failover");
    for (const title of ["Conflicts", "Quarantine"]) {
      await shows(card(title), `${C} could not be checked`);
      expect(await card(title).innerText()).not.toMatch(/No open|Nothing is/);
    }
    await fleet.json("fault", "clear");
    await fleet.json("status", "--wait", "60s");
  });

  it("applies the safe fixes, and marks mirrored names", { timeout: 240_000 }, async () => {
    const KeyArn = await fleet.createKey(A, [B]);
    await fleet.call(A, "CreateAlias", { AliasName: "alias/copied", KeyArn });
    await fleet.json("status", "--wait", "60s");
    await page.goto(fleet.console);
    const patterns = () =>
      page
        .locator(".legend [stroke]")
        .evaluateAll((all) => all.map((it) => it.getAttribute("stroke-dasharray")));
    await eventually(async () => expect(new Set(await patterns()).size).toBe(6));
    await open("Failover");
    await shows(card("Readiness"), "but no alias/copied");
    await press("Apply the safe fixes");
    await shows(card("Readiness"), "Copied 1 alias");
    await fleet.call(B, "GetAlias", { AliasName: "alias/copied" });

    const mirroring = await spawnFleet(["--mirror", "--regions", `${A},${B}`]);
    try {
      const arn = await mirroring.createKey(A, [B]);
      await mirroring.call(A, "CreateAlias", { AliasName: "alias/pin", KeyArn: arn });
      await mirroring.synchronized(arn);
      await mirroring.call(B, "CreateAlias", {
        AliasName: "alias/west",
        KeyArn: arn.replace(A, B),
      });
      await page.goto(mirroring.console);
      await open("Keys");
      await open(arn.split("/")[1]);
      await shows(rowOf(B), /alias\/pin mirrored\s*alias\/west own/);
      await open("Failover");
      await page.getByRole("checkbox", { name: "Force" }).check();
      await press("Promote");
      await shows(page.getByRole("dialog"), "Mirrored aliases, tags and policies follow");
    } finally {
      await mirroring.stop();
    }
  });

  it("shows markup in a tag as text, and finds the key by it", async () => {
    const Value = '<img src=x onerror="document.title=1"><b>bold</b>';
    const input = { KeyAttributes: DATA_KEY, Exportable: true, Tags: [{ Key: "<i>k", Value }] };
    const keyId = (await fleet.call(A, "CreateKey", input)).Key.KeyArn.split("/")[1];
    await page.goto(fleet.console);
    await open("Keys");
    await page.getByLabel("Search").fill("<b>bold");
    await eventually(async () => expect(await card("Keys").getByRole("link").count()).toBe(1));
    await open(keyId);
    await shows(rowOf(A), `<i>k=${Value}`);
    expect(await page.locator("main img, main b, main i").count()).toBe(0);
  });

  it("pages through keys, and receives no key material", async () => {
    const material = randomBytes(32);
    const flags = ["--usage", "D0", "--algorithm", "AES_256", "--region", A, "--no-check-value"];
    const imported = await keyfleet(["import", ...flags, "--data-dir", fleet.dataDir], {
      input: material.toString("hex"),
    });
    expect(imported.code, imported.stderr).toBe(0);
    const keyId = /key\/(\w+)/.exec(imported.stdout)[1];
    await Promise.all(Array.from({ length: 30 }, () => fleet.createKey(B, [C])));

    const bodies = [];
    page.on("response", (response) => bodies.push(response.text().catch(() => "")));
    await page.goto(fleet.console);
    await open("Keys");
    await shows(card("Keys"), "Page 1");
    const listed = () => card("Keys").getByRole("link").allInnerTexts();
    const first = await listed();
    await press("Next");
    const { keys } = await fleet.json("status");
    await eventually(async () => expect(new Set([...first, ...(await listed())]).size).toBe(keys));

    await page.goto(`${fleet.endpoint}/#/keys/${keyId}`);
    await shows(card("Timeline"), "written");
    const received = (await Promise.all(bodies)).filter((body) => body.startsWith("{")).join();
    expect(received).toContain(keyId);
    expect(received.toLowerCase()).not.toContain(material.toString("hex"));
    // Clear or sealed, a key would be a long run of hex or base64.
    expect(received).not.toMatch(/[A-Za-z0-9+/]{43}/);
  });

  it("asks for a credential, by keyboard alone", async () => {
    await page.goto(fleet.endpoint);
    const signIn = async (token) => {
      await page.getByLabel("Operator token").fill("");
      await page.keyboard.type(`${token}\n`);
    };
    await signIn("wrong-token");
    await shows(page.getByRole("alert"), "does not know that token");
    await signIn(fleet.console.split("=")[1]);
    await card("Links").waitFor();
    const focused = () => page.evaluate(() => document.activeElement.textContent);
    for (let tabs = 0; tabs < 20 && (await focused()) !== "Keys"; tabs++) {
      await page.keyboard.press("Tab");
    }
    await page.keyboard.press("Enter");
    await card("Keys").waitFor();
    expect(await page.title()).toBe("Keys · keyfleet");
  });

  it("refuses a call without the credential, or from another origin", async () => {
    const url = `${fleet.endpoint}/operator/v1/addFault`;
    const body = JSON.stringify({ kind: "down", region: A });
    const headers = { authorization: `Bearer ${fleet.console.split("=")[1]}` };
    const post = (more) => fetch(url, { method: "POST", body, headers: more });
    expect((await post({})).status).toBe(401);

    const other = createServer((_, response) => response.end("Another site"));
    await once(other.listen(0, "127.0.0.1"), "listening");
    const origin = `http://127.0.0.1:${other.address().port}`;
    expect((await post({ ...headers, origin })).status).toBe(403);
    await page.goto(origin);
    const attempt = ([to, init]) => fetch(to, init).then(({ status }) => status, String);
    const outcome = await page.evaluate(attempt, [url, { method: "POST", body, headers }]);
    other.close();
    expect(outcome).toBe("TypeError: Failed to fetch");
    expect((await fleet.json("fault", "list")).faults).toEqual([]);
  });

  it.each([
    ["light", 1280],
    ["dark", 380],
  ])("passes axe in every view, %s and %i pixels wide", async (colorScheme, width) => {
    const keyId = (await fleet.createKey(A, [B])).split("/")[1];
    await page.emulateMedia({ colorScheme });
    await page.setViewportSize({ width, height: 800 });
    await page.goto(fleet.console);
    await page.evaluate(axe.source);
    const lastCards = {
      fleet: "Links",
      keys: "Keys table",
      [`keys/${keyId}`]: "Timeline",
      drills: "Play a scenario",
      failover: "Quarantine",
    };
    for (const [view, last] of Object.entries(lastCards)) {
      await page.goto(`${fleet.endpoint}/#/${view}`);
      await card(last).waitFor();
      const { violations } = await page.evaluate("axe.run()");
      expect(violations.map(({ id, nodes }) => [view, id, nodes[0].html])).toEqual([]);
      expect(await page.evaluate("document.documentElement.scrollWidth")).toBe(width);
    }
  });

  it("says when it is disconnected, and comes back", async () => {
    await page.goto(fleet.console);
    await card("Links").waitFor();
    await page.context().setOffline(true);
    await shows(page.getByRole("alert"), "Disconnected");
    await page.context().setOffline(false);
    await eventually(async () => expect(await page.getByRole("alert").count()).toBe(0));
  });

  describeWithKafka("hosted by serve", (kafka) => {
    it("offers a read-only operator no action, and no one drills", async () => {
      const postgres = await createTestDatabase();
      const deployed = await initDeployment({ regions: [A, B], postgres, brokers: kafka.brokers });
      try {
        await Promise.all([A, B].map((region) => deployed.serve(region)));
        const actions = {};
        for (const { access, token } of deployed.config().operators) {
          const secret = deployed.secret(token.file.replace("secrets/", ""));
          await page.goto("about:blank");
          await page.goto(`${deployed.regionOf(A).endpoints[0]}/#token=${secret}`);
          await open("Failover");
          await card("Quarantine").waitFor();
          const controls = await page.locator("nav a, button:visible").allInnerTexts();
          actions[access] = controls.filter((name) => name !== "Copy");
        }
        const looking = ["Fleet", "Keys", "Failover", "Sign out"];
        expect(actions).toEqual({ read: looking, admin: [...looking, "Promote"] });
      } finally {
        await deployed.stop();
      }
    });
  });
});

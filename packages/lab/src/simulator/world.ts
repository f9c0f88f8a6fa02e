/** What the regions of one simulation share. */
import { DEFAULT_SETTINGS, type FleetSettings, type Signed } from "@keyfleet/domain";
import { MemoryLog } from "@keyfleet/log";
import { identityOf, Keyring, ROOT_KEY_LENGTH } from "@keyfleet/sealing";
import type { SeededRandom } from "../random.ts";
import { ActiveFaults } from "../run/active-faults.ts";
import type { Scenario } from "../scenario/scenario.ts";
import { Trace } from "./trace.ts";
import { VirtualTime } from "./virtual-time.ts";

const KEPT_VERDICTS = 5_000;

export class World {
  readonly time = new VirtualTime();
  readonly log = new MemoryLog({ clock: this.time });
  readonly trace = new Trace();
  readonly random: SeededRandom;
  readonly faults: ActiveFaults;
  readonly settings: FleetSettings;
  /** How far the time that deadlines go by is ahead. */
  calendarAheadMs = 0;
  readonly #owners;
  readonly #verdicts = new Map<string, string | undefined>();
  #lives = 0;

  constructor(scenario: Scenario, random: SeededRandom) {
    this.random = random;
    this.faults = new ActiveFaults(scenario);
    // A small cache is quicker to make, and makes keys leave it.
    this.settings = { ...DEFAULT_SETTINGS, durability: scenario.durability, cacheSize: 64 };
    this.#owners = scenario.regions.map((region) => {
      const rootKey = random.fork(`root key ${region}`).bytes(ROOT_KEY_LENGTH);
      return { region, rootKey, identities: [identityOf(region, rootKey)] };
    });
  }

  nextLife(): number {
    return this.#lives++;
  }

  /** As the fleet config has it now: a lost region is retired. */
  keyringContents(name: string) {
    return {
      rootKeys: this.#owners.filter(({ region }) => region === name).map(({ rootKey }) => rootKey),
      members: this.#owners.map(({ region, identities }) => {
        return { region, identities, retired: this.faults.isLost(region) };
      }),
    };
  }

  newKeyring(region: string, random: SeededRandom): Keyring {
    const options = { region, random, ...this.keyringContents(region) };
    return new KeyringThatSharesVerdicts(options, this.#verdicts);
  }
}

/** Every signature is really verified, though once for all regions: they have the same directory. */
class KeyringThatSharesVerdicts extends Keyring {
  readonly #verdicts: Map<string, string | undefined>;

  constructor(
    options: ConstructorParameters<typeof Keyring>[0],
    verdicts: Map<string, string | undefined>,
  ) {
    super(options);
    this.#verdicts = verdicts;
  }

  override signatureProblem(signed: Signed): string | undefined {
    const verdicts = this.#verdicts;
    if (verdicts.size > KEPT_VERDICTS) verdicts.clear();
    if (!verdicts.has(signed.text)) verdicts.set(signed.text, super.signatureProblem(signed));
    return verdicts.get(signed.text);
  }
}

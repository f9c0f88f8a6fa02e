/** What the regions of one simulation share. */
import {
  DEFAULT_SETTINGS,
  type FleetSettings,
  MAX_CLOCK_ERROR_MS,
  SecretBytes,
  type Signed,
} from "@keyfleet/domain";
import { MemoryLog } from "@keyfleet/log";
import { identityOf, Keyring, ROOT_KEY_LENGTH } from "@keyfleet/sealing";
import type { SeededRandom } from "../random.ts";
import { ActiveFaults } from "../run/active-faults.ts";
import type { Scenario } from "../scenario/scenario.ts";
import { Recorder } from "./recorder.ts";
import { Trace } from "./trace.ts";
import { VirtualTime } from "./virtual-time.ts";

const KEPT_VERDICTS = 5_000;

export class World {
  readonly time = new VirtualTime();
  readonly log = new MemoryLog({ clock: this.time });
  readonly recorder = new Recorder(this.time);
  readonly trace: Trace;
  readonly random: SeededRandom;
  readonly faults: ActiveFaults;
  readonly settings: FleetSettings;
  /** How far the time that deadlines go by is ahead. */
  calendarAheadMs = 0;
  readonly #owners;
  readonly #verdicts = new Map<string, string | undefined>();
  #streams = 0;

  constructor(scenario: Scenario, random: SeededRandom) {
    this.random = random;
    // Half the limit, since two skews may add up, and a skew's start or end looks like a jump.
    this.trace = new Trace(
      scenario.timeline.some((step) => step.do === "skew" && step.by > MAX_CLOCK_ERROR_MS / 2),
      (region) => this.faults.isLost(region),
    );
    this.faults = new ActiveFaults(scenario);
    // A small cache is quicker to make, and makes keys leave it.
    this.settings = { ...DEFAULT_SETTINGS, durability: scenario.durability, cacheSize: 64 };
    // In the other runs with mirroring, it is turned on once the first keys have their names.
    this.settings.mirror = scenario.mirror && random.fork("mirror").chance(0.7);
    this.#owners = scenario.regions.map((region) => {
      const bytes = random.fork(`root key ${region}`).bytes(ROOT_KEY_LENGTH);
      const rootKey = new SecretBytes(bytes);
      const identity = identityOf(region, rootKey);
      const mistaken = identityOf(region, new SecretBytes(Buffer.from(bytes).reverse()));
      return { region, rootKey, identity, mistaken };
    });
  }

  nextStreamId(): number {
    return this.#streams++;
  }

  /** As the fleet config has it now: a lost region is retired. */
  keyringContents(name: string) {
    return {
      rootKeys: this.#owners.filter(({ region }) => region === name).map(({ rootKey }) => rootKey),
      members: this.#owners.map(({ region, identity, mistaken }) => {
        const identities = [this.faults.mistakes(name, region) ? mistaken : identity];
        return { region, identities, retired: this.faults.isLost(region) };
      }),
    };
  }

  newKeyring(region: string, random: SeededRandom): Keyring {
    const options = { region, random, ...this.keyringContents(region) };
    const sharedWith = (signer: string) =>
      this.faults.mistakes(region, signer) ? undefined : this.#verdicts;
    return new KeyringThatSharesVerdicts(options, sharedWith);
  }
}

type Verdicts = Map<string, string | undefined>;

/** For speed, regions with the signer's true identity share one verification of each event. */
class KeyringThatSharesVerdicts extends Keyring {
  readonly #verdictsOn: (signer: string) => Verdicts | undefined;

  constructor(
    options: ConstructorParameters<typeof Keyring>[0],
    verdictsOn: (signer: string) => Verdicts | undefined,
  ) {
    super(options);
    this.#verdictsOn = verdictsOn;
  }

  override signatureProblem(signed: Signed): string | undefined {
    const verdicts = this.#verdictsOn(signed.event.region);
    if (!verdicts) return super.signatureProblem(signed);
    if (verdicts.size > KEPT_VERDICTS) verdicts.clear();
    if (!verdicts.has(signed.text)) verdicts.set(signed.text, super.signatureProblem(signed));
    return verdicts.get(signed.text);
  }
}

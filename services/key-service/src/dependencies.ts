import type { Clock, FleetSettings, Logger } from "@keyfleet/domain";
import type { Keyring } from "@keyfleet/sealing";
import type { Store } from "@keyfleet/store";

/** What a region's cache, audit queue and durability watch are built from. */
export interface Dependencies {
  store: Store;
  keyring: Keyring;
  clock: Clock;
  logger: Logger;
  settings: FleetSettings;
}

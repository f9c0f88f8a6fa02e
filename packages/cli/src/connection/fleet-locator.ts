import type { ClientAccess } from "@keyfleet/dev/client-environment";
import type { OperatorConnection } from "@keyfleet/operator-api";

/** Gives the addresses and credentials of a running fleet. */
export interface FleetLocator {
  regions: string[];
  /** To a key service of that region, or of any. */
  connection(region?: string): Promise<OperatorConnection>;
  clientAccess(region: string): Promise<ClientAccess>;
}

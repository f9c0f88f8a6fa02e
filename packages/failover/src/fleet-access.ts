import { causeOf, messageOf, Refusal } from "@keyfleet/domain";
import {
  InternalFailure,
  type RegionOperator,
  type UnreachableRegion,
} from "@keyfleet/operator-api";

/** How the fleet-wide methods reach each region. */
export interface FleetAccess {
  /** The regions in service. */
  regions(): string[];
  retired?(): string[];
  operator(region: string): RegionOperator;
  /** One for each of the region's endpoints, if it has several. */
  eachEndpoint?(region: string): RegionOperator[];
}

export function requireRegion(
  fleet: Pick<FleetAccess, "regions" | "retired">,
  region: string,
): void {
  const regions = fleet.regions();
  if (regions.includes(region)) return;
  const problem = fleet.retired?.().includes(region)
    ? "is retired. In service"
    : "is not a region of this fleet";
  throw new Refusal("invalid", `${region} ${problem}: ${regions.join(", ")}.`);
}

export function operatorOf(fleet: FleetAccess, region: string): RegionOperator {
  requireRegion(fleet, region);
  return fleet.operator(region);
}

/** The message with its underlying cause, which operators see and AWS clients do not. */
export function explained(error: unknown): string {
  const hasCause = error instanceof Refusal && error.cause !== undefined;
  return hasCause ? `${error.message} Cause: ${causeOf(error)}` : messageOf(error);
}

type Ask<Answer> = (operator: RegionOperator, region: string) => Promise<Answer>;

export async function askAll<Answer>(fleet: FleetAccess, ask: Ask<Answer>) {
  const regions = fleet.regions();
  const results = await Promise.allSettled(
    regions.map(async (region) => ask(fleet.operator(region), region)),
  );
  const answers = new Map<string, Answer>();
  const unreachable: UnreachableRegion[] = [];
  const errors: unknown[] = [];
  for (const [index, result] of results.entries()) {
    const region = regions[index] ?? "";
    if (result.status === "fulfilled") {
      answers.set(region, result.value);
    } else {
      unreachable.push({ region, reachable: false, error: explained(result.reason) });
      errors.push(result.reason);
    }
  }
  return { answers, unreachable, errors };
}

/** As `askAll`, but rejects if no region answers, which would otherwise look like an empty fleet. */
export async function askAny<Answer>(fleet: FleetAccess, ask: Ask<Answer>) {
  const { answers, unreachable, errors } = await askAll(fleet, ask);
  if (answers.size > 0) return { answers, unreachable };
  const bug = errors.find((error) => error instanceof InternalFailure);
  const cause = unreachable[0] ? `: ${unreachable[0].error}` : ".";
  throw bug ?? new Refusal("unavailable", `No region answers${cause}`);
}

/** The same fleet, less those regions. */
export function without(fleet: FleetAccess, regions: string[]): FleetAccess {
  return {
    regions: () => fleet.regions().filter((region) => !regions.includes(region)),
    operator: (region) => fleet.operator(region),
  };
}

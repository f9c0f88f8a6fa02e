/** What one step of a readiness check knows of the fleet, and where it puts its findings. */
import { Refusal, shellWord } from "@keyfleet/domain";
import type {
  AccessRules,
  ReadinessRequest,
  RegionOperator,
  RegionStatus,
} from "@keyfleet/operator-api";
import { askAll, explained, type FleetAccess, requireRegion, without } from "../fleet-access.ts";
import { Decisions } from "./decisions.ts";
import { Tally } from "./tally.ts";

export const SHOW_STATUS = "keyfleet status";

export class Check {
  readonly lose: string;
  readonly fleet: FleetAccess;
  readonly tally = new Tally();
  readonly decisions = new Decisions();
  /** Of the regions that answer. */
  readonly statuses = new Map<string, RegionStatus>();
  /** Of those that can be checked too. */
  readonly rules = new Map<string, AccessRules>();

  readonly #exposed: ReadinessRequest["exposed"];

  private constructor(fleet: FleetAccess, { lose, exposed }: ReadinessRequest) {
    this.#exposed = exposed;
    this.fleet = fleet;
    this.lose = lose;
  }

  /** `skip` has the regions that did not answer an earlier step, so that none waits for them again. */
  static async begin(fleet: FleetAccess, request: ReadinessRequest): Promise<Check> {
    const { lose, skip } = request;
    requireRegion(fleet, lose);
    const check = new Check(fleet, request);
    const { answers, unreachable } = await askAll(
      without(fleet, skip),
      async (operator, region) => {
        check.statuses.set(region, await operator.status({}));
        return operator.accessRules({}).catch(explainAge);
      },
    );
    const statuses = new Map(check.statuses);
    check.statuses.clear();
    // In the fleet's order, not in that of their answers, so that advice is the same each time.
    for (const region of fleet.regions()) {
      const [status, rules] = [statuses.get(region), answers.get(region)];
      if (status) check.statuses.set(region, status);
      if (rules) check.rules.set(region, rules);
      if (skip.includes(region)) check.#giveUp(region, "It did not answer earlier.");
    }
    for (const { region, error } of unreachable) check.#giveUp(region, error);
    return check;
  }

  get survivors(): string[] {
    return this.fleet.regions().filter((region) => region !== this.lose);
  }

  get silent(): string[] {
    return this.fleet.regions().filter((region) => !this.statuses.has(region));
  }

  /** For what only a change by hand can mend. */
  get again(): string {
    return `keyfleet readiness --lose ${this.lose}`;
  }

  /** A region that fails is a finding, and is left out of the rest of the step. */
  async ask<Answer>(region: string, ask: (operator: RegionOperator) => Promise<Answer>) {
    try {
      return await ask(this.fleet.operator(region)).catch(explainAge);
    } catch (error) {
      if (this.rules.delete(region)) this.#giveUp(region, explained(error));
      return undefined;
    }
  }

  /** Whether the principal can already use some key in that operation against its primary's will. */
  isExposed(region: string, principal: string, operation: string): boolean {
    return this.#exposed === "all" || this.#exposed.includes(`${region} ${principal} ${operation}`);
  }

  mirrors(region: string): boolean {
    return this.statuses.get(region)?.mirror === true;
  }

  /** Whether an event that `from` wrote now would reach `to`. */
  carries(from: string, to: string): boolean {
    const link = this.statuses.get(to)?.links.find((each) => each.from === from);
    const sender = this.statuses.get(from);
    return link?.state === "live" && sender !== undefined && !sender.relayError;
  }

  aws(region: string, operation: string, ...flags: string[]): string {
    const endpoint = this.rules.get(region)?.endpoint;
    const words = [operation, "--region", region, ...flags];
    if (endpoint) words.push("--endpoint-url", endpoint);
    return `aws payment-cryptography ${words.map(shellWord).join(" ")}`;
  }

  #giveUp(region: string, error: string): void {
    const others = this.survivors.filter((each) => this.rules.has(each));
    const unknown = others.every((each) => this.mirrors(each))
      ? "Its aliases, tags and policies are known as far as they were mirrored. Its config, its own names, and writes that did not reach them, are unknown."
      : "Its aliases, tags, policies and config, and writes that did not reach them, are unknown.";
    const secondHand = ` (Its keys are judged by what the other regions have. ${unknown})`;
    const more = region === this.lose && others.length > 0 ? secondHand : "";
    const problem = `${region} could not be checked: ${error}${more}`;
    this.tally.add({ kind: "region-unreachable", region, problem, command: SHOW_STATUS });
  }
}

function explainAge(error: unknown): never {
  if (!(error instanceof Refusal && error.code === "not-found")) throw error;
  throw new Refusal("unavailable", "Its key service is of an earlier release. Upgrade it.");
}

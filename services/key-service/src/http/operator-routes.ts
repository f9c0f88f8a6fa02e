import { AwsException, parseBody } from "@keyfleet/aws-protocol";
import { messageOf, Refusal } from "@keyfleet/domain";
import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import { type FleetAccess, fleetMethods } from "../operator/fleet-methods.ts";
import { type Access, type Methods, runMethod } from "../operator/method.ts";
import { regionMethods } from "../operator/region-methods.ts";
import { OPERATOR_PATH, REFUSAL_STATUS } from "../operator/wire.ts";
import type { Region } from "../region.ts";

export interface Operator {
  name: string;
  access: Access;
}

export interface OperatorApiOptions {
  /** Compare in constant time. */
  authenticate(token: string): Operator | undefined;
  /** Throws a Refusal for a region that this process does not serve. */
  region(name: string): Region;
  /** Every region of the fleet, reached with the caller's own token. */
  fleet(token: string): FleetAccess;
  /** More fleet-wide methods, such as the faults of `dev`. */
  extraMethods?: Methods<FleetAccess>;
}

type Request = FastifyRequest<{ Params: { method: string; region?: string } }>;

class Denial extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

export function addOperatorRoutes(server: FastifyInstance, options: OperatorApiOptions): void {
  const allFleetMethods = { ...fleetMethods, ...options.extraMethods };

  async function answer(request: Request): Promise<unknown> {
    requireSameOrigin(request);
    const token = /^Bearer (\S+)$/.exec(request.headers.authorization ?? "")?.[1];
    const operator = token && options.authenticate(token);
    if (!operator) throw new Denial(401, "The operator API needs a valid operator token.");
    const { method: name, region } = request.params;
    if (name === "session" && !region) {
      const mayCall = ([, { access }]: [string, { access: Access }]) => permits(operator, access);
      const methods = Object.entries(allFleetMethods)
        .filter(mayCall)
        .map(([allowed]) => allowed);
      return { ...operator, methods };
    }
    const run = <Target>(methods: Methods<Target>, target: () => Target) => {
      const method = Object.hasOwn(methods, name) ? methods[name] : undefined;
      if (!method) throw new Refusal("not-found", "This fleet has no such operator method.");
      if (!permits(operator, method.access)) throw new Denial(403, "This token is read-only.");
      return runMethod(method, target(), parseBody(request.body as Buffer | undefined));
    };
    return region
      ? run(regionMethods, () => options.region(region))
      : run(allFleetMethods, () => options.fleet(token));
  }

  async function handle(request: Request, reply: FastifyReply): Promise<void> {
    reply.headers({ "content-type": "application/json", "cache-control": "no-store" });
    try {
      reply.send(JSON.stringify((await answer(request)) ?? {}));
    } catch (error) {
      const { status, code } = classify(error);
      reply.code(status).send(JSON.stringify({ error: { code, message: messageOf(error) } }));
    }
  }

  server.post(`${OPERATOR_PATH}/:method`, handle);
  server.post(`${OPERATOR_PATH}/regions/:region/:method`, handle);
}

function permits(operator: Operator, needed: Access): boolean {
  return needed === "read" || operator.access === "admin";
}

/** Browsers name the page that makes a call. Only the console's own origin may. */
function requireSameOrigin({ headers }: Request): void {
  const { origin, host } = headers;
  if (origin === undefined || (URL.canParse(origin) && new URL(origin).host === host)) return;
  throw new Denial(403, "The operator API takes no calls from other origins.");
}

function classify(error: unknown): { status: number; code: string } {
  if (error instanceof Denial) return { status: error.status, code: "denied" };
  if (error instanceof Refusal) return { status: REFUSAL_STATUS[error.code], code: error.code };
  if (error instanceof AwsException) return { status: 400, code: "invalid" };
  return { status: 503, code: "unavailable" };
}

import { AwsException, MAX_BODY_BYTES, parseBody } from "@keyfleet/aws-protocol";
import { causeOf, describeBug, type Logger, Refusal } from "@keyfleet/domain";
import { explained, type FleetAccess, fleetHandlers } from "@keyfleet/failover";
import {
  type Access,
  clientOf,
  devApi,
  fleetApi,
  type Handlers,
  InternalFailure,
  type MethodSpec,
  NO_SUCH_METHOD,
  OPERATOR_PATH,
  parseInput,
  REFUSAL_STATUS,
  regionApi,
  type Session,
} from "@keyfleet/operator-api";
import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import { type OperatorCall, operatorEvent } from "../audit/operator-event.ts";
import { regionHandlers } from "../operator/region-methods.ts";
import type { Region } from "../region.ts";
import { sourceOf } from "./source.ts";

const MAX_OPERATOR_BODY_BYTES = 64 * 1024;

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
  /** Only `keyfleet dev` has these. */
  devHandlers?: Handlers<typeof devApi, FleetAccess>;
}

type Request = FastifyRequest<{ Params: { method: string; region?: string } }>;

class Denial extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

export function addOperatorRoutes(
  server: FastifyInstance,
  options: OperatorApiOptions,
  served: ReadonlyMap<string, Region>,
  logger: Logger,
): void {
  const fleetWideApi = { ...fleetApi, ...(options.devHandlers && devApi) };
  const fleetWideHandlers = { ...fleetHandlers, ...options.devHandlers };

  /** Fills in `call` as it learns what the request is. */
  async function answer(request: Request, call: OperatorCall): Promise<unknown> {
    const { method: name, region } = request.params;
    const api: Record<string, MethodSpec> = region ? regionApi : fleetWideApi;
    const spec = Object.hasOwn(api, name) ? api[name] : undefined;
    if (spec || name === "session") call.method = name;
    call.readOnly = (spec?.access ?? "read") === "read";

    requireSameOrigin(request);
    const token = /^Bearer (\S+)$/.exec(request.headers.authorization ?? "")?.[1];
    const operator = token && options.authenticate(token);
    if (!operator) throw new Denial(401, "The operator API needs a valid operator token.");
    call.operator = operator.name;
    if (name === "session" && !region) {
      const allowed = Object.entries(api).filter(([, each]) => permits(operator, each));
      return { ...operator, methods: allowed.map(([each]) => each) } satisfies Session;
    }

    if (!spec) throw new Refusal("not-found", NO_SUCH_METHOD);
    if (!permits(operator, spec)) throw new Denial(403, "This token is read-only.");
    call.input = parseInput(spec.input, parseBody(request.body as Buffer | undefined));
    const handler = Reflect.get(region ? regionHandlers : fleetWideHandlers, name);
    const target = region ? options.region(region) : loggingBugsOf(options.fleet(token), call);
    return handler(target, call.input, operator.name);
  }

  /** A fleet-wide method goes on without a region that fails, which must not hide a bug there. */
  function loggingBugsOf(fleet: FleetAccess, call: OperatorCall): FleetAccess {
    const operator = (region: string) => {
      const methods = fleet.operator(region);
      return clientOf(regionApi, (name, input) =>
        methods[name](input as never).catch((error) => {
          throw loggingBug(error, call, region);
        }),
      );
    };
    return { ...fleet, regions: () => fleet.regions(), operator };
  }

  /** Gives what the caller may see of the error. */
  function loggingBug(error: unknown, call: OperatorCall, region: string | undefined): unknown {
    if (classify(error).status !== 500 || error instanceof InternalFailure) return error;
    logger.error("Internal error", { region, ...fieldsOf(call), ...describeBug(error) });
    const request = `request ${call.source.requestId}`;
    return new InternalFailure(`Internal error. The key service's log has it under ${request}.`);
  }

  /** In the trail of the region that the call is about, if that one is served here. */
  async function audit({ params }: Request, call: OperatorCall): Promise<void> {
    const about = call.input as { region?: string; to?: string } | undefined;
    const named = params.region ?? about?.region ?? about?.to ?? "";
    const region = served.get(named) ?? [...served.values()][0];
    if (!region) return;
    const event = () => operatorEvent(call, region.clock.now());
    if (!call.operator) return region.audit.addUnlessFlooded(event);
    region.audit.add(event());
    // An operator must be able to act while this database is away; the record then waits.
    if (!call.readOnly) await region.audit.flush().catch(() => {});
  }

  async function handle(request: Request, reply: FastifyReply): Promise<void> {
    const source = sourceOf(request);
    const call: OperatorCall = { operator: undefined, method: "unknown", readOnly: true, source };
    try {
      call.output = await answer(request, call);
    } catch (thrown) {
      const region = served.get(request.params.region ?? "")?.name;
      const error = loggingBug(thrown, call, region);
      const { status, code } = classify(error);
      reply.code(status);
      call.error = { code, message: explained(error) };
      const fields = { region, ...fieldsOf(call), error: code, cause: causeOf(error) };
      if (status === 503) logger.warn("Operator call failed", fields);
      else if (code === "denied") logger.warn("Operator call denied", fields);
      // The message of a malformed call could quote anything.
      else if (status !== 500)
        logger.info("Operator call refused", { ...fields, cause: undefined });
    }
    await audit(request, call);
    reply.headers({ "content-type": "application/json", "cache-control": "no-store" });
    reply.header("x-amzn-requestid", request.id);
    reply.send(JSON.stringify(call.error ? { error: call.error } : (call.output ?? {})));
  }

  const limits = { bodyLimit: MAX_OPERATOR_BODY_BYTES };
  server.post(`${OPERATOR_PATH}/:method`, limits, handle);
  server.post(`${OPERATOR_PATH}/regions/:region/:method`, limits, handle);
  // A carried event has the key's whole mirror, so it may be as large as a record of the log.
  server.post(
    `${OPERATOR_PATH}/regions/:region/applyStop`,
    { bodyLimit: MAX_BODY_BYTES },
    (request: Request, reply) => {
      request.params.method = "applyStop";
      return handle(request, reply);
    },
  );
}

function fieldsOf({ method, operator, source }: OperatorCall) {
  return { method, operator, requestId: source.requestId, source: source.address };
}

function permits(operator: Operator, { access }: MethodSpec): boolean {
  return access !== "admin" || operator.access === "admin";
}

/** Browsers name the page that makes a call. Only the console's own origin may. */
function requireSameOrigin({ headers }: Request): void {
  const { origin, host } = headers;
  if (origin === undefined || (URL.canParse(origin) && new URL(origin).host === host)) return;
  const advice = "A proxy must pass Host on unchanged, with its port.";
  throw new Denial(403, `The operator API takes no calls from other origins. ${advice}`);
}

function classify(error: unknown): { status: number; code: string } {
  if (error instanceof Denial) return { status: error.status, code: "denied" };
  if (error instanceof Refusal) return { status: REFUSAL_STATUS[error.code], code: error.code };
  if (error instanceof AwsException) return { status: 400, code: "invalid" };
  return { status: 500, code: "internal" };
}

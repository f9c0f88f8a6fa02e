/** Finds a deployed fleet's endpoints and credentials in its config. */

import type { ClientAccess } from "@keyfleet/dev/client-environment";
import { messageOf, Refusal } from "@keyfleet/domain";
import { callOperator, type OperatorConnection, Unreachable } from "@keyfleet/operator-api";
import type { ConfigFile } from "@keyfleet/runtime/config";
import { CommandError } from "@keyfleet/runtime/errors";

const PROBE_TIMEOUT_MS = 2_000;

export interface FleetLocator {
  regions: string[];
  retired?: string[];
  /** The one endpoint of a `dev` fleet. */
  endpoint?: string;
  /** The authority of the endpoints' certificates. */
  caFile?: string;
  /** To a key service of that region, or of any region. */
  connection(region?: string): Promise<OperatorConnection>;
  clientAccess(region: string): Promise<ClientAccess>;
}

export async function locateDeployed(config: ConfigFile): Promise<FleetLocator> {
  const { endpointCa } = config.value;
  const ca = await config.endpointCa();
  const chosen = new Map<string | undefined, string>();

  /** Probes with a read, since a write that got no answer may not be safe to repeat elsewhere. */
  async function answeringEndpoint(token: string, region: string | undefined): Promise<string> {
    const regions = region ? [config.region(region)[0]] : config.inService;
    const causes: string[] = [];
    for (const endpoint of regions.flatMap(({ endpoints }) => endpoints)) {
      try {
        await callOperator({ endpoint, token, ca }, "session", {}, PROBE_TIMEOUT_MS);
        return endpoint;
      } catch (error) {
        if (!(error instanceof Unreachable)) throw error;
        causes.push(messageOf(error));
      }
    }
    throw new Refusal(
      "unavailable",
      `No key service${region ? ` of ${region}` : ""} answers.\n${causes.join("\n")}`,
    );
  }

  const caFile = endpointCa && config.locate(endpointCa);
  return {
    regions: config.regionNames,
    retired: config.retiredNames,
    caFile,
    async connection(region) {
      const token = await operatorToken(config);
      const endpoint = chosen.get(region) ?? (await answeringEndpoint(token, region));
      chosen.set(region, endpoint);
      return { endpoint, token, ca };
    },
    async clientAccess(region) {
      const [endpoint = ""] = config.region(region)[0].endpoints;
      return { endpoint, region, caFile, ...(await credentialsOf(config)) };
    },
  };
}

/** KEYFLEET_TOKEN, or else the most privileged token that this user can read. */
async function operatorToken(config: ConfigFile): Promise<string> {
  const given = process.env.KEYFLEET_TOKEN?.trim();
  if (given) return given;
  const { operators } = config.value;
  for (const { token } of operators.toSorted((a, b) => a.access.localeCompare(b.access))) {
    const secret = token && (await config.secret(token, []).catch(() => undefined));
    if (secret) return secret;
  }
  throw new CommandError("No operator token of the config can be read. Set KEYFLEET_TOKEN.");
}

/** The newest access key of KEYFLEET_PRINCIPAL (`NAME` or `ACCOUNT/NAME`), or of the first one. */
async function credentialsOf(config: ConfigFile) {
  const wanted = process.env.KEYFLEET_PRINCIPAL;
  for (const [index, { id, principals }] of config.value.accounts.entries()) {
    for (const [place, { name, accessKeys }] of principals.entries()) {
      const key = accessKeys.at(-1);
      if (!key || (wanted && wanted !== name && wanted !== `${id}/${name}`)) continue;
      const path = ["accounts", index, "principals", place, "accessKeys", accessKeys.length - 1];
      return { accessKeyId: key.id, secretAccessKey: await config.secret(key.secret, path) };
    }
  }
  throw new CommandError(`The config has no access key${wanted ? ` of ${wanted}` : ""}.`);
}

import { readFile } from "node:fs/promises";
import { type AwsClient, createAwsClient } from "@keyfleet/aws-protocol";
import type { ClientAccess } from "@keyfleet/dev/client-environment";

/** A region's first import token also generates its authority's two RSA keys. */
const TIMEOUT_MS = 60_000;

export async function awsClientFor(access: ClientAccess): Promise<AwsClient> {
  const { endpoint, region, caFile } = access;
  const ca = caFile ? await readFile(caFile) : undefined;
  return createAwsClient({ endpoint, region, credentials: access, ca, timeoutMs: TIMEOUT_MS });
}

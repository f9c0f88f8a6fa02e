/** The variables that point any AWS client at a fleet. */

export interface ClientAccess {
  endpoint: string;
  accessKeyId: string;
  secretAccessKey: string;
  region: string;
  /** The authority of the endpoint's certificate. */
  caFile?: string;
}

export function clientEnvironment(access: ClientAccess): Record<string, string> {
  const { region, caFile } = access;
  return {
    AWS_ENDPOINT_URL: access.endpoint,
    AWS_ACCESS_KEY_ID: access.accessKeyId,
    AWS_SECRET_ACCESS_KEY: access.secretAccessKey,
    AWS_REGION: region,
    AWS_DEFAULT_REGION: region,
    ...(caFile && { AWS_CA_BUNDLE: caFile }),
  };
}

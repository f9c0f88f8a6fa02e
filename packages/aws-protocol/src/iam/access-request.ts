// What a policy is asked about, and how each condition key reads it.
import type { Tag } from "../requests/key-shapes.ts";
import type { Operation, OperationInput } from "../requests/operations.ts";

export interface AccessRequest {
  readonly principal: { readonly arn: string; readonly accountId: string };
  readonly operation: Operation;
  readonly region: string;
  /** With mirroring, a statement that names a key's ARN in one region covers the key in all. */
  readonly mirror?: boolean;
  /** The operation's input, as `parseRequest` returned it. */
  readonly input: object;
  /** Absent for an operation on no resource, such as CreateKey, which only `"*"` matches. */
  readonly resource?: AccessedResource;
  /**
   * Resolves an alias in a member such as WrappingKeyIdentifier, so that a condition on a key's
   * ARN holds however the caller names that key.
   */
  readonly keyArnOf?: ((identifier: string) => string | undefined) | undefined;
}

/** A key, by its key ARN even when the call used an alias; or an alias, by its alias ARN. */
export interface AccessedResource {
  readonly arn: string;
  readonly accountId: string;
  /** The alias by which the call named the key, such as alias/pin. */
  readonly requestAlias?: string;
  /** Called only for a policy whose `conditionKeys` has `aws:ResourceTag`. */
  tags(): readonly Tag[];
  /** Called only for a policy whose `conditionKeys` has `payment-cryptography:ResourceAliases`. */
  aliases(): readonly string[];
}

/** No values means that the key is absent. `tagKey` is in lower case. */
type Reader = (request: AccessRequest, tagKey: string) => readonly string[];

function present(value: string | undefined): string[] {
  return value === undefined ? [] : [value];
}

function inputOf<Name extends Operation>(request: AccessRequest, operation: Name) {
  return request.operation === operation ? (request.input as OperationInput<Name>) : undefined;
}

function requestTags({ input }: AccessRequest): readonly Tag[] {
  return (input as { Tags?: Tag[] }).Tags ?? [];
}

/** The tag key in a condition key's name is not case-sensitive, though tags' own keys are. */
function tagValues(tags: readonly Tag[], tagKey: string): string[] {
  return tags.filter((tag) => tag.Key.toLowerCase() === tagKey).map((tag) => tag.Value);
}

function chosenMember(material: object = {}): [string, Record<string, unknown>] | undefined {
  return Object.entries(material).find(([, value]) => value !== undefined);
}

function keyInMaterial(member: string): Reader {
  return (request) => {
    const input = inputOf(request, "ImportKey") ?? inputOf(request, "ExportKey");
    const identifier = chosenMember(input?.KeyMaterial)?.[1][member];
    return typeof identifier === "string"
      ? [identifier, ...present(request.keyArnOf?.(identifier))]
      : [];
  };
}

export const CONDITION_KEY_READERS = {
  "aws:PrincipalAccount": (request) => [request.principal.accountId],
  "aws:PrincipalArn": (request) => [request.principal.arn],
  "aws:RequestedRegion": (request) => [request.region],
  "aws:RequestTag": (request, tagKey) => tagValues(requestTags(request), tagKey),
  "aws:ResourceTag": (request, tagKey) => tagValues(request.resource?.tags() ?? [], tagKey),
  "aws:TagKeys": (request) =>
    inputOf(request, "UntagResource")?.TagKeys ?? requestTags(request).map((tag) => tag.Key),
  "payment-cryptography:RequestAlias": (request) => present(request.resource?.requestAlias),
  "payment-cryptography:ResourceAliases": (request) => request.resource?.aliases() ?? [],
  "payment-cryptography:KeyAlgorithm": (request) =>
    present(inputOf(request, "CreateKey")?.KeyAttributes.KeyAlgorithm),
  "payment-cryptography:KeyClass": (request) =>
    present(inputOf(request, "CreateKey")?.KeyAttributes.KeyClass),
  "payment-cryptography:KeyUsage": (request) =>
    present(inputOf(request, "CreateKey")?.KeyAttributes.KeyUsage),
  "payment-cryptography:DeriveKeyUsage": (request) =>
    present(inputOf(request, "CreateKey")?.DeriveKeyUsage),
  "payment-cryptography:ImportKeyMaterial": (request) =>
    present(chosenMember(inputOf(request, "ImportKey")?.KeyMaterial)?.[0]),
  "payment-cryptography:ExportKeyMaterial": (request) =>
    present(chosenMember(inputOf(request, "ExportKey")?.KeyMaterial)?.[0]),
  "payment-cryptography:ExportDukptInitialKey": (request) => {
    const input = inputOf(request, "ExportKey");
    return input ? [String(input.ExportAttributes?.ExportDukptInitialKey !== undefined)] : [];
  },
  "payment-cryptography:WrappingKeyIdentifier": keyInMaterial("WrappingKeyIdentifier"),
  "payment-cryptography:CertificateAuthorityPublicKeyIdentifier": keyInMaterial(
    "CertificateAuthorityPublicKeyIdentifier",
  ),
  "payment-cryptography:PrivateKeyIdentifier": keyInMaterial("PrivateKeyIdentifier"),
  "payment-cryptography:SigningKeyIdentifier": keyInMaterial("SigningKeyIdentifier"),
} satisfies Record<string, Reader>;

/** The two tag keys stand here without their `/<tag key>`. */
export type ConditionKey = keyof typeof CONDITION_KEY_READERS;

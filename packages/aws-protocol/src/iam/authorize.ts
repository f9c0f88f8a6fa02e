// The decision, after the IAM User Guide's "Policy evaluation logic".
import { dataPlaneRequests, type Operation } from "../requests/operations.ts";
import type { AccessRequest } from "./access-request.ts";
import type { IdentityPolicy, ResourcePolicy, Statement } from "./policy.ts";

export type Decision = "allow" | "explicit-deny" | "implicit-deny";

/** These ignore the key's policy, so that it can neither lock its owner out nor widen itself. */
const POLICY_OPERATIONS: ReadonlySet<Operation> = new Set([
  "PutResourcePolicy",
  "GetResourcePolicy",
  "DeleteResourcePolicy",
]);

/** The operations that a principal may call on another account's key, if policies allow. */
export const CROSS_ACCOUNT_OPERATIONS: ReadonlySet<Operation> = new Set([
  ...(Object.keys(dataPlaneRequests) as Operation[]),
  "GetKey",
  "DeleteKey",
  "RestoreKey",
  "StartKeyUsage",
  "StopKeyUsage",
  "ImportKey",
  "ExportKey",
  "GetPublicKeyCertificate",
  "TagResource",
  "UntagResource",
  "ListTagsForResource",
  "AddKeyReplicationRegions",
  "RemoveKeyReplicationRegions",
]);

/**
 * Any Deny wins. Within an account either kind of policy can allow; across accounts both must.
 * A call that uses several keys is authorized once for each.
 */
export function authorize(
  request: AccessRequest,
  identityPolicies: readonly IdentityPolicy[],
  resourcePolicy?: ResourcePolicy,
): Decision {
  const { principal, operation, resource } = request;
  let identityAllows = false;
  for (const policy of identityPolicies) {
    for (const statement of policy.statements) {
      if (!applies(statement, request)) continue;
      if (statement.effect === "Deny") return "explicit-deny";
      identityAllows = true;
    }
  }

  let grantedToPrincipal = false;
  let grantedToAccount = false;
  if (resourcePolicy && !POLICY_OPERATIONS.has(operation)) {
    for (const statement of resourcePolicy.statements) {
      const namesPrincipal =
        statement.principals?.has(principal.arn) || statement.principals?.has("*");
      if (!namesPrincipal && !statement.principals?.has(principal.accountId)) continue;
      if (!applies(statement, request)) continue;
      if (statement.effect === "Deny") return "explicit-deny";
      // A grant to an account counts only if that account's own policies allow the call too.
      if (namesPrincipal) grantedToPrincipal = true;
      else grantedToAccount = true;
    }
  }

  const allowed =
    resource === undefined || resource.accountId === principal.accountId
      ? identityAllows || grantedToPrincipal
      : identityAllows &&
        (grantedToPrincipal || grantedToAccount) &&
        CROSS_ACCOUNT_OPERATIONS.has(operation);
  return allowed ? "allow" : "implicit-deny";
}

function applies(statement: Statement, request: AccessRequest): boolean {
  return (
    statement.operations.has(request.operation) &&
    statement.coversResource(request.resource?.arn ?? "*", request.mirror) &&
    statement.conditions.every((condition) => condition.holds(request))
  );
}

import type { ControlPlaneOperation } from "@keyfleet/aws-protocol";
import { approvalOperations } from "../approval/operations.ts";
import type { Handlers } from "../call.ts";
import { keyExchangeOperations } from "../key-exchange/operations.ts";
import { aliasOperations } from "./aliases.ts";
import { keyOperations } from "./keys.ts";
import { policyOperations } from "./policies.ts";
import { replicationOperations } from "./replication.ts";
import { tagOperations } from "./tags.ts";

export const controlPlane: Handlers<ControlPlaneOperation> = {
  ...keyOperations,
  ...replicationOperations,
  ...aliasOperations,
  ...tagOperations,
  ...policyOperations,
  ...approvalOperations,
  ...keyExchangeOperations,
};

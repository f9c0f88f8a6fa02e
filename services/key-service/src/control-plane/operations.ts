import type { ControlPlaneOperation } from "@keyfleet/aws-protocol";
import { approvalOperations } from "../approval/operations.ts";
import type { Handlers } from "../call.ts";
import { certificateOperations } from "../key-exchange/certificates.ts";
import { exportKey } from "../key-exchange/export-key.ts";
import { importKey } from "../key-exchange/import-key.ts";
import { tokenOperations } from "../key-exchange/tokens.ts";
import { aliasOperations } from "./aliases.ts";
import { keyOperations } from "./keys.ts";
import { policyOperations } from "./policies.ts";
import { replicationOperations } from "./replication.ts";
import { tagOperations } from "./tags.ts";

export const controlPlane = {
  ...keyOperations,
  ...replicationOperations,
  ...aliasOperations,
  ...tagOperations,
  ...policyOperations,
  ...approvalOperations,
  ...tokenOperations,
  ...certificateOperations,
  ImportKey: importKey,
  ExportKey: exportKey,
} satisfies Handlers<ControlPlaneOperation>;

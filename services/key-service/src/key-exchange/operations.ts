import type { ControlPlaneOperation } from "@keyfleet/aws-protocol";
import type { Handlers } from "../call.ts";
import { certificateOperations } from "./certificates.ts";
import { exportKey } from "./export-key.ts";
import { importKey } from "./import-key.ts";
import { tokenOperations } from "./tokens.ts";

export const keyExchangeOperations: Handlers<ControlPlaneOperation> = {
  ImportKey: importKey,
  ExportKey: exportKey,
  ...tokenOperations,
  ...certificateOperations,
};

// The responses are schemas so that a test can compare them with AWS's service models. Production
// code imports only their types, so no response is validated at run time.
import type { z } from "zod";
import type { Operation } from "../requests/operations.ts";
import type { controlPlaneResponses } from "./control-plane.ts";
import type { dataPlaneResponses } from "./data-plane.ts";

export type OperationOutput<Name extends Operation> = z.output<
  (typeof controlPlaneResponses & typeof dataPlaneResponses)[Name]
>;

import type { DataPlaneOperation } from "@keyfleet/aws-protocol";
import type { Handlers } from "../call.ts";

export const dataPlane: Handlers<DataPlaneOperation> = {};

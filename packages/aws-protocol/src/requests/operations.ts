import type { z } from "zod";
import { cardRequests } from "./cards.ts";
import { encryptionRequests } from "./encryption.ts";
import { keyExchangeRequests } from "./key-exchange.ts";
import { keyManagementRequests } from "./key-management.ts";
import { macRequests } from "./macs.ts";
import { pinRequests } from "./pins.ts";

export const controlPlaneRequests = { ...keyManagementRequests, ...keyExchangeRequests };
export const dataPlaneRequests = {
  ...encryptionRequests,
  ...cardRequests,
  ...macRequests,
  ...pinRequests,
};

export type ControlPlaneOperation = keyof typeof controlPlaneRequests;
export type DataPlaneOperation = keyof typeof dataPlaneRequests;
export type Operation = ControlPlaneOperation | DataPlaneOperation;

export function isControlPlane(operation: Operation): operation is ControlPlaneOperation {
  return operation in controlPlaneRequests;
}

export type OperationInput<Name extends Operation> = z.output<
  (typeof controlPlaneRequests & typeof dataPlaneRequests)[Name]
>;

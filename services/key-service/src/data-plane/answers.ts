/** Response members and errors that the data-plane operations share. */
import {
  ValidationException,
  VerificationFailedException,
  type VerificationFailedReason,
} from "@keyfleet/aws-protocol";
import { equalInConstantTime } from "@keyfleet/payment-crypto";
import type { WorkingKey } from "../keys/use-key.ts";

/** A response that names its key. A spread would take as long as the cipher itself. */
export function keyMembers<Others extends object>(key: WorkingKey, others: Others) {
  return Object.assign({ KeyArn: key.arn, KeyCheckValue: key.checkValue }, others);
}

export function requireMatch(
  expected: Buffer | string,
  given: Buffer | string,
  reason: VerificationFailedReason,
): void {
  if (!equalInConstantTime(Buffer.from(expected), Buffer.from(given))) {
    throw new VerificationFailedException(reason);
  }
}

export function unsupported(variant: string, reason: string): ValidationException {
  return new ValidationException(`${variant} is not supported: ${reason}.`);
}

export function unsupportedZka(member: string): ValidationException {
  return unsupported(member, "keyfleet has no DK (ZKA) master keys");
}

/** The name of the one member that a union holds. */
export function memberName(union: object): string {
  return Object.entries(union).find(([, value]) => value !== undefined)?.[0] ?? "";
}

/** An error that reaches the caller. Its message must never hold a key, a PIN or a card number. */
export class AwsException extends Error {
  /** The AWS exception name, from which each SDK picks its error class. The same as `name`. */
  readonly code: string;
  /** The HTTP status on the data plane. The control plane answers 400 to most client faults. */
  readonly status: number;
  /** Members of the response body other than the message. */
  readonly members: Readonly<Record<string, unknown>>;

  constructor(code: string, status: number, message: string, members = {}) {
    super(message);
    this.name = code;
    this.code = code;
    this.status = status;
    this.members = members;
  }
}

export interface ValidationField {
  readonly path: string;
  readonly message: string;
}

export class ValidationException extends AwsException {
  constructor(message: string, fieldList?: readonly ValidationField[]) {
    super("ValidationException", 400, message, fieldList ? { fieldList } : {});
  }
}

export class ResourceNotFoundException extends AwsException {
  constructor(resourceId: string, message = `Resource ${resourceId} was not found.`) {
    super("ResourceNotFoundException", 404, message, { ResourceId: resourceId });
  }
}

export class ConflictException extends AwsException {
  constructor(message: string) {
    super("ConflictException", 409, message);
  }
}

export class AccessDeniedException extends AwsException {
  constructor(message: string) {
    super("AccessDeniedException", 403, message);
  }
}

export class ServiceQuotaExceededException extends AwsException {
  constructor(message: string) {
    super("ServiceQuotaExceededException", 402, message);
  }
}

export class ThrottlingException extends AwsException {
  constructor(message = "Rate exceeded.") {
    super("ThrottlingException", 429, message);
  }
}

export class ServiceUnavailableException extends AwsException {
  constructor(message = "The service is unavailable. Try again.") {
    super("ServiceUnavailableException", 503, message);
  }
}

export class InternalServerException extends AwsException {
  constructor(message = "The request failed because of an internal error.") {
    super("InternalServerException", 500, message);
  }
}

export class PublicPolicyException extends AwsException {
  constructor(message: string) {
    super("PublicPolicyException", 400, message);
  }
}

const VERIFICATION_MESSAGES = {
  INVALID_MAC: "MAC verification failed.",
  INVALID_PIN: "Pin block verification failed.",
  INVALID_VALIDATION_DATA: "Card validation data verification failed.",
  INVALID_AUTH_REQUEST_CRYPTOGRAM: "Auth request cryptogram verification failed.",
};

export type VerificationFailedReason = keyof typeof VERIFICATION_MESSAGES;

export class VerificationFailedException extends AwsException {
  constructor(reason: VerificationFailedReason, message = VERIFICATION_MESSAGES[reason]) {
    super("VerificationFailedException", 400, message, { Reason: reason });
  }
}

// The rest are common to all AWS services, and so appear in no service model.

export class MissingAuthenticationTokenException extends AwsException {
  constructor(message = "Missing Authentication Token") {
    super("MissingAuthenticationTokenException", 403, message);
  }
}

export class IncompleteSignatureException extends AwsException {
  constructor(message: string) {
    super("IncompleteSignatureException", 400, message);
  }
}

export class InvalidSignatureException extends AwsException {
  constructor(message: string) {
    super("InvalidSignatureException", 403, message);
  }
}

export class UnrecognizedClientException extends AwsException {
  constructor(message = "The security token included in the request is invalid.") {
    super("UnrecognizedClientException", 403, message);
  }
}

export class UnknownOperationException extends AwsException {
  constructor(message: string) {
    super("UnknownOperationException", 404, message);
  }
}

export class SerializationException extends AwsException {
  constructor(message: string) {
    super("SerializationException", 400, message);
  }
}

export class RequestEntityTooLargeException extends AwsException {
  constructor(maxBytes: number) {
    super("RequestEntityTooLargeException", 413, `The request body is over ${maxBytes} bytes.`);
  }
}

// The two wire formats: AWS JSON 1.0 on the control plane, REST-JSON on the data plane.
import type { IncomingHttpHeaders } from "node:http";
import { type AwsException, UnknownOperationException, ValidationException } from "./exceptions.ts";
import {
  type ControlPlaneOperation,
  controlPlaneRequests,
  type DataPlaneOperation,
  isControlPlane,
  type Operation,
} from "./requests/operations.ts";

export type Plane = "control" | "data";

export const CONTENT_TYPES = {
  control: "application/x-amz-json-1.0",
  data: "application/json",
} as const;

/** The request line and headers, as node:http gives them: `url` undecoded, names in lower case. */
export interface RequestHead {
  readonly method?: string;
  readonly url?: string;
  readonly headers: IncomingHttpHeaders;
}

type PathMembers = Readonly<Record<string, string>>;

/** `pathMembers` belong to the input, and win over body members of the same name. */
export type Route =
  | {
      readonly plane: "control";
      readonly operation: ControlPlaneOperation;
      readonly pathMembers: PathMembers;
    }
  | {
      readonly plane: "data";
      readonly operation: DataPlaneOperation;
      readonly pathMembers: PathMembers;
    };

const TARGET_PREFIX = "PaymentCryptographyControlPlane.";
const KEYS_PREFIX = "/keys/";

/** With `member`, the whole path is `/keys/{member}` followed by `path`. */
const DATA_PLANE_PATHS: Record<DataPlaneOperation, { path: string; member?: string }> = {
  EncryptData: { path: "/encrypt", member: "KeyIdentifier" },
  DecryptData: { path: "/decrypt", member: "KeyIdentifier" },
  ReEncryptData: { path: "/reencrypt", member: "IncomingKeyIdentifier" },
  GenerateCardValidationData: { path: "/cardvalidationdata/generate" },
  VerifyCardValidationData: { path: "/cardvalidationdata/verify" },
  GenerateMac: { path: "/mac/generate" },
  VerifyMac: { path: "/mac/verify" },
  GeneratePinData: { path: "/pindata/generate" },
  VerifyPinData: { path: "/pindata/verify" },
  TranslatePinData: { path: "/pindata/translate" },
  GenerateAuthRequestCryptogram: { path: "/cryptogram/generate" },
  VerifyAuthRequestCryptogram: { path: "/cryptogram/verify" },
  GenerateMacEmvPinChange: { path: "/macemvpinchange/generate" },
  TranslateKeyMaterial: { path: "/keymaterial/translate" },
  GenerateAs2805KekValidation: { path: "/as2805kekvalidation/generate" },
};

const NO_MEMBERS: PathMembers = Object.freeze({});
const routesByTarget = new Map<unknown, Route>();
const routesByPath = new Map<string, Route>();
const keyRoutesByVerb = new Map<string, { operation: DataPlaneOperation; member: string }>();

for (const operation of Object.keys(controlPlaneRequests) as ControlPlaneOperation[]) {
  routesByTarget.set(TARGET_PREFIX + operation, {
    plane: "control",
    operation,
    pathMembers: NO_MEMBERS,
  });
}
for (const operation of Object.keys(DATA_PLANE_PATHS) as DataPlaneOperation[]) {
  const { path, member } = DATA_PLANE_PATHS[operation];
  if (member) keyRoutesByVerb.set(path, { operation, member });
  else routesByPath.set(path, { plane: "data", operation, pathMembers: NO_MEMBERS });
}

/** Finds the operation that a request calls, or throws UnknownOperationException. */
export function routeRequest({ method, url = "/", headers }: RequestHead): Route {
  if (method !== "POST") throw new UnknownOperationException("Every operation is a POST.");
  const queryAt = url.indexOf("?");
  const path = queryAt < 0 ? url : url.slice(0, queryAt);
  if (path === "/") {
    const route = routesByTarget.get(headers["x-amz-target"]);
    if (route) return route;
    throw new UnknownOperationException(
      `The X-Amz-Target header must be ${TARGET_PREFIX}<Operation>, with a known operation.`,
    );
  }
  const route = routesByPath.get(path) ?? routeByKeyPath(path);
  if (route) return route;
  throw new UnknownOperationException("No operation has this path.");
}

function routeByKeyPath(path: string): Route | undefined {
  const verbAt = path.lastIndexOf("/");
  const found = keyRoutesByVerb.get(path.slice(verbAt));
  if (!found || !path.startsWith(KEYS_PREFIX) || verbAt < KEYS_PREFIX.length) return undefined;
  try {
    const identifier = decodeURIComponent(path.slice(KEYS_PREFIX.length, verbAt));
    return {
      plane: "data",
      operation: found.operation,
      pathMembers: { [found.member]: identifier },
    };
  } catch {
    throw new ValidationException(`${found.member} in the path has a bad percent-encoding.`);
  }
}

/** The inverse of `routeRequest`: what a client POSTs for an operation, before it signs. */
export function encodeRequest(
  operation: Operation,
  input: object,
): { url: string; headers: Record<string, string>; body: string } {
  if (isControlPlane(operation)) {
    const headers = {
      "content-type": CONTENT_TYPES.control,
      "x-amz-target": TARGET_PREFIX + operation,
    };
    return { url: "/", headers, body: JSON.stringify(input) };
  }
  const { path, member } = DATA_PLANE_PATHS[operation];
  const headers = { "content-type": CONTENT_TYPES.data };
  if (!member) return { url: path, headers, body: JSON.stringify(input) };
  const { [member]: identifier, ...rest } = input as Record<string, unknown>;
  const url = KEYS_PREFIX + encodeURIComponent(String(identifier ?? "")) + path;
  return { url, headers, body: JSON.stringify(rest) };
}

export interface ErrorResponse {
  status: number;
  headers: Record<string, string>;
  body: string;
}

/** The answer from which every AWS SDK raises the exception's own class, with its members. */
export function errorResponse(plane: Plane, exception: AwsException): ErrorResponse {
  const { code, status, message, members } = exception;
  // The data plane's model spells this one member in lower case.
  const messageMember = plane === "data" && code === "ValidationException" ? "message" : "Message";
  // The control plane's API reference gives 400 for every fault of the caller.
  const flattened = plane === "control" && status < 500 && status !== 413;
  return {
    status: flattened ? 400 : status,
    headers: { "content-type": CONTENT_TYPES[plane], "x-amzn-errortype": code },
    body: JSON.stringify({ __type: code, [messageMember]: message, ...members }),
  };
}

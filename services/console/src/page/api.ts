/** The operator API, which is all that the page talks to. */
import type { DevOperator, FleetOperator, Session } from "@keyfleet/operator-api";

const TOKEN = "keyfleet-token";
const READ_LIMIT_MS = 15_000;

type Methods = FleetOperator & DevOperator & { session(input: object): Promise<Session> };
export type MethodName = keyof Methods;

export class ApiError extends Error {
  /** 0 if nothing answered. */
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

/** The token lasts as long as the tab, and is removed from the address and the history. */
export const token = {
  get: () => sessionStorage.getItem(TOKEN),
  set: (value: string) => sessionStorage.setItem(TOKEN, value),
  clear: () => sessionStorage.removeItem(TOKEN),
  takeFromAddress(): boolean {
    const [, given] = /^#token=([!-~]+)$/.exec(location.hash) ?? [];
    if (!given) return false;
    token.set(given);
    history.replaceState(null, "", "#/");
    return true;
  },
};

async function call(name: string, input: object): Promise<unknown> {
  const response = await fetch(`operator/v1/${name}`, {
    method: "POST",
    headers: { authorization: `Bearer ${token.get()}`, "content-type": "application/json" },
    body: JSON.stringify(input),
    // A step of a promotion or of a fix may rightly take minutes.
    signal:
      name === "promote" || name === "fixReadinessStep" ? null : AbortSignal.timeout(READ_LIMIT_MS),
  }).catch(() => undefined);
  const answer = await response?.json().catch(() => undefined);
  if (!response || !answer) throw new ApiError(0, "keyfleet does not answer.");
  if (response.ok) return answer;
  throw new ApiError(response.status, answer.error?.message ?? `Status ${response.status}.`);
}

export const api = new Proxy({} as Methods, {
  get: (_, name: string) => (input: object) => call(name, input),
});

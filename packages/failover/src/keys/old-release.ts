import { Refusal } from "@keyfleet/domain";
import { NO_SUCH_METHOD } from "@keyfleet/operator-api";

/** For `catch`: says what it means that a key service lacks the method, and passes on the rest. */
export function namingOldRelease(region?: string): (error: unknown) => never {
  return (error) => {
    if (!(error instanceof Refusal && error.message === NO_SUCH_METHOD)) throw error;
    const service = region ? `A key service of ${region}` : "The key service that answered";
    throw new Refusal("unavailable", `${service} is of a release without "keys". Upgrade it.`);
  };
}

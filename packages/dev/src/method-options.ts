/** Callers in JavaScript have no compiler, and a misspelt `dryRun` must not pass for none. */
import { keyFilter, readinessOptions, replicationRequest } from "@keyfleet/operator-api";
import { CommandError } from "@keyfleet/runtime/errors";

const OPTIONS = {
  readiness: readinessOptions,
  replicateKeys: replicationRequest.omit({ after: true }),
  listKeys: keyFilter,
};

export function checkOptions(method: keyof typeof OPTIONS, options: unknown): void {
  const schema = OPTIONS[method];
  const problems = schema
    .strict()
    .safeParse(options)
    .error?.issues.map(({ path, message }) => [...path, message].join(": "));
  if (!problems) return;
  const known = Object.keys(schema.shape).join(", ");
  throw new CommandError(`${method}: ${problems.join("; ")}. Its options are: ${known}.`);
}

/** `keyfleet keys list`: prints each page before it asks for the next. */
import { Refusal } from "@keyfleet/domain";
import { listKeys } from "@keyfleet/failover/list-keys";
import {
  type FleetOperator,
  type KeyFilter,
  keyFilter,
  type UnreachableRegion,
} from "@keyfleet/operator-api";
import { UsageError } from "@keyfleet/runtime/errors";
import { report } from "../terminal.ts";
import { csvFormat, jsonFormat, tableFormat } from "./formats.ts";

export interface ListFlags extends Omit<KeyFilter, "tags"> {
  tag?: string[];
  json?: boolean;
  csv?: boolean;
}

export async function runList(flags: ListFlags, connect: () => Promise<FleetOperator>) {
  const filter = filterOf(flags);
  const forPeople = flags.csv ? csvFormat(process.stdout.isTTY) : tableFormat();
  const format = flags.json ? jsonFormat : forPeople;
  let printed = 0;
  try {
    for await (const keys of listKeys(await connect(), filter, reportSilent)) {
      if (keys.length > 0 && !(await write(format.page(keys, printed)))) return;
      printed += keys.length;
    }
  } catch (error) {
    if (printed > 0) await write(format.cutShort);
    // Only the fleet knows its retired regions, so it is the one to refuse an unknown name.
    const isUnknownRegion = error instanceof Refusal && /is not a region of/.test(error.message);
    throw isUnknownRegion ? new UsageError(error.message) : error;
  }
  await write(format.end(printed));
}

function filterOf(flags: ListFlags): KeyFilter {
  const { data, error } = keyFilter.safeParse({ ...flags, tags: flags.tag });
  if (data) return data;
  const [{ path = [], message = "" } = {}] = error.issues;
  const name = String(path[0]).replace("tags", "tag");
  const region = "It must be a region name such as eu-west-1.";
  const advice = { region, primary: region, account: "It must be 12 digits." }[name];
  throw new UsageError(`--${name} is not valid. ${advice ?? message}`);
}

function reportSilent({ region, error }: UnreachableRegion): void {
  report(
    `keyfleet: ${region} does not answer: ${error}\n` +
      "Its keys are listed as its peers last heard of them, and only with names that were mirrored.",
  );
}

/** Resolves once the text is taken: false if the reader has gone, as `head` does. */
function write(text: string): Promise<boolean> {
  return new Promise((resolve) => process.stdout.write(text, (error) => resolve(!error)));
}

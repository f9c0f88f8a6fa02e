/** A whole readiness check, page by page. It imports next to nothing, so the console can run it. */
import type {
  CopiedNames,
  Findings,
  FleetOperator,
  Readiness,
  ReadinessProgress,
} from "@keyfleet/operator-api";
import { Tally } from "./tally.ts";

/** A fix's request stays well within the operator API's limit on a body. */
const MOST_EXPOSED = 300;
const HOLDS_BACK =
  "--fix holds back a name that would let a principal use its key beside one that is open to it, such as to wrap that one. Mend what would open up first.";

/** With these, the use of one key can expose another. */
export const SEVERAL_KEYS = [
  "ImportKey",
  "ExportKey",
  "ReEncryptData",
  "GeneratePinData",
  "VerifyPinData",
  "TranslatePinData",
  "GenerateMacEmvPinChange",
  "TranslateKeyMaterial",
];

type Steps = Pick<FleetOperator, "readinessStep" | "fixReadinessStep">;
type Request = Parameters<Steps["readinessStep"]>[0];
type OnProgress = (doing: "Checked" | "Fixed", keys: number) => void;

/** With `fix`: checks, copies what is safe, and checks again. It may be cut short at any point. */
export async function readinessAll(
  operator: Steps,
  { lose, fix = false }: { lose: string; fix?: boolean | undefined },
  onProgress: OnProgress = () => {},
): Promise<Readiness> {
  const { readiness, fixableKeys } = await check(operator, { lose }, onProgress);
  const exposed = exposedIn(readiness);
  if (!fix && fixableKeys > 0 && exposed.length > 0) readiness.notes.push({ text: HOLDS_BACK });
  if (!fix) return readiness;
  const fixed: CopiedNames = { aliases: 0, tags: 0, failed: {} };
  const step = (cursor: object) => operator.fixReadinessStep({ lose, exposed, ...cursor });
  for await (const done of pages(step, (keys) => onProgress("Fixed", keys))) {
    addCopied(fixed, done);
    // The first step is always taken, so that a read-only token is told that it cannot fix.
    if (fixableKeys === 0) return { ...readiness, fixed };
  }
  return { ...(await check(operator, { lose, exposed }, onProgress)).readiness, fixed };
}

export function addCopied(total: CopiedNames, { aliases, tags, failed }: CopiedNames): void {
  total.aliases += aliases;
  total.tags += tags;
  for (const [reason, count] of Object.entries(failed)) {
    total.failed[reason] = (total.failed[reason] ?? 0) + count;
  }
}

async function check(operator: Steps, request: Request, onProgress: OnProgress) {
  const { lose } = request;
  const tally = new Tally();
  let fixableKeys = 0;
  const step = (cursor: object) => operator.readinessStep({ ...request, ...cursor });
  for await (const found of pages(step, (keys) => onProgress("Checked", keys))) {
    tally.merge(found);
    fixableKeys += found.fixableKeys;
  }
  const findings = tally.result();
  return { readiness: { ready: findings.findings.length === 0, lose, ...findings }, fixableKeys };
}

async function* pages<Step extends ReadinessProgress>(
  step: (cursor: object) => Promise<Step>,
  tell: (keys: number) => void,
): AsyncGenerator<Step> {
  for (let cursor = {}, keys = 0; ; ) {
    const done = await step(cursor);
    keys += done.examined;
    yield done;
    if (!done.next) return;
    tell(keys);
    cursor = { after: done.next, skip: done.skip };
  }
}

/** Where a principal can already use some key together with another, against its primary's will. */
function exposedIn({ counts, groups }: Findings): string[] | "all" {
  const open = groups.filter(({ kind }) => kind === "access-opens" || kind === "access-undecided");
  const exposed = open.flatMap(({ region, principal, operations = [] }) =>
    operations
      .filter((it) => SEVERAL_KEYS.includes(it))
      .map((it) => `${region} ${principal} ${it}`),
  );
  const grouped = open.reduce((sum, { count }) => sum + count, 0);
  const isWhole = grouped === (counts["access-opens"] ?? 0) + (counts["access-undecided"] ?? 0);
  const distinct = [...new Set(exposed)];
  return isWhole && distinct.length <= MOST_EXPOSED ? distinct : "all";
}

/** How the reader reaches the fleet, which the key service that wrote a command cannot know. */
export interface CommandPlace {
  /** Stands for `keyfleet`. */
  program?: string;
  /** Shell words to add to commands of keyfleet, and of the AWS CLI. */
  keyfleetFlags?: string;
  awsFlags?: string;
  /** For a `dev` fleet, whose regions name none. */
  endpoint?: string | undefined;
}

export function commandFor(place: CommandPlace, command: string): string {
  const { program = "keyfleet", keyfleetFlags, awsFlags, endpoint } = place;
  const hasEndpoint = /--endpoint-url \S+$/.test(command);
  const words = command.startsWith("keyfleet ")
    ? [program + command.slice("keyfleet".length), keyfleetFlags]
    : [command, !hasEndpoint && endpoint && `--endpoint-url ${endpoint}`, awsFlags];
  return words.filter(Boolean).join(" ");
}

/** Completes each command of keyfleet that a message has in double quotes. */
export function withHintsFor(place: CommandPlace, message: string): string {
  return message.replace(/"(keyfleet [a-z][^"\n]*)"/g, (_, hint) => `"${commandFor(place, hint)}"`);
}

export function withCommandsFor(place: CommandPlace, readiness: Readiness): Readiness {
  const complete = (command: string) => commandFor(place, command);
  return {
    ...readiness,
    findings: readiness.findings.map((it) => ({
      ...it,
      // What is said of a key may quote its tags, which must stay as they are.
      problem: it.keyId ? it.problem : withHintsFor(place, it.problem),
      command: complete(it.command),
    })),
    groups: readiness.groups.map((it) => ({ ...it, command: it.command && complete(it.command) })),
    notes: readiness.notes.map((it) =>
      it.commands ? { ...it, commands: it.commands.map(complete) } : it,
    ),
  };
}

export function describeFix({ aliases, tags, failed }: CopiedNames): string[] {
  const count = (amount: number, one: string, many = `${one}s`) =>
    `${amount} ${amount === 1 ? one : many}`;
  return [
    `Copied ${count(aliases, "alias", "aliases")} and ${count(tags, "tag")}.`,
    ...Object.entries(failed).map(([why, keys]) => `Not done for ${count(keys, "key")}: ${why}`),
  ];
}

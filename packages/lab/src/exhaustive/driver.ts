/** Drives the domain as the key service and the replicator do. Each step is memoised. */
import * as domain from "@keyfleet/domain";
import { Breach } from "./breach.ts";
import { describeChange } from "./describe.ts";
import {
  ancestryOf,
  type Cause,
  type Command,
  type Intent,
  intentAfter,
  REGIONS,
  WAITING_DAYS,
  writeOf,
} from "./model.ts";
import { creation, signPlainly } from "./plain-events.ts";
import { Catalog, type Message, type Region, remember, union } from "./region.ts";
import { checkAnswer, checkChange, checkDeadline, checkMerge } from "./step-checks.ts";

export interface Time {
  now: number;
  calendarNow: number;
}

export interface Outcome {
  region: Region;
  sent: Message[];
}

const AUTOMATIC: Partial<Record<domain.KeyEventType, "accept" | "rescue" | "destroy">> = {
  HandoverAccepted: "accept",
  PromotionForced: "rescue",
  KeyDestroyed: "destroy",
};

export class Driver {
  readonly catalog = new Catalog();
  readonly #deliveries: Map<Message, Outcome>[] = [];
  readonly #announcements = new Map<Region, Message[]>();
  readonly #commands = new Map<string, (Outcome & { command: Command })[]>();
  readonly #dueChanges = new Map<string, Outcome | undefined>();

  /** The key was made in the first region, and has reached its replicas in the others. */
  start(): Region[] {
    const [primary, ...replicas] = REGIONS;
    const intent: Intent = { primary, replicas, status: "CREATE_COMPLETE", enabled: true };
    const signed = creation();
    const cause = { kind: "create" } as const;
    const head = this.catalog.change({ signed, cause, intent, parent: undefined });
    return REGIONS.map((name) => {
      const entry = domain.mergeKeyEvent(undefined, signed, 0, name);
      return this.catalog.region({ name, entry, head, known: [], sequenceFloor: undefined });
    });
  }

  /** Every command that the region accepts. */
  commands(region: Region, time: Time): (Outcome & { command: Command })[] {
    return remember(this.#commands, `${region.id} ${time.now} ${time.calendarNow}`, () =>
      commandsFor(region).flatMap((command) => {
        const change = attempt(command, region.entry, contextOf(region, time));
        checkAnswer(region, command, change !== undefined);
        return change ? [{ ...this.#commit(region, change, command, time), command }] : [];
      }),
    );
  }

  /** No peer confirms the deadline here, so the rules must hold even if every peer is wrong. */
  dueChange(region: Region, time: Time): Outcome | undefined {
    return remember(this.#dueChanges, `${region.id} ${time.now} ${time.calendarNow}`, () => {
      const context = contextOf(region, time);
      const dueBy = (until: number) => domain.dueChange(region.entry, context, until);
      checkDeadline(region, (until) => dueBy(until)?.type === "KeyDestroyed");
      const change = dueBy(time.calendarNow);
      if (!change) return undefined;
      return this.#commit(region, change, { kind: AUTOMATIC[change.type] ?? "maintenance" }, time);
    });
  }

  deliver(region: Region, message: Message): Outcome {
    this.#deliveries[region.id] ??= new Map();
    const memo = this.#deliveries[region.id] as Map<Message, Outcome>;
    return memo.get(message) ?? remember(memo, message, () => this.#apply(region, message));
  }

  /** What a repair sends. */
  announcement(region: Region): Message[] {
    return remember(this.#announcements, region, () => {
      return [this.catalog.state(region.head), this.catalog.conflicts(region)];
    });
  }

  /** A recovery that no peer confirmed sets a sequence floor. */
  restore(backup: Region, withFloor: boolean, { now }: Time): Region {
    if (!withFloor) return backup;
    const sequenceFloor = domain.sequenceFloorAt(now, backup.sequenceFloor);
    return this.catalog.region({ ...backup, sequenceFloor });
  }

  #commit(before: Region, change: domain.KeyChange, cause: Cause, time: Time): Outcome {
    const signed = signPlainly(change, before.name, time.now);
    const intent = intentAfter(before.head.intent, cause, before.name, time.calendarNow);
    const head = this.catalog.change({ signed, cause, intent, parent: before.head });
    const entry = domain.mergeKeyEvent(before.entry, signed, time.now);
    checkChange(before, head, entry);
    const known = union(before.known, [head].filter(writeOf));
    const region = this.catalog.region({ ...before, entry, head, known });
    return { region, sent: [this.catalog.state(head)] };
  }

  #apply(before: Region, message: Message): Outcome {
    const { name, entry: previous } = before;
    if (message.type === "acknowledgement") {
      const { follower, version } = message;
      if (version.primary !== name) return { region: before, sent: [] };
      const { keyId } = previous.key.facts;
      const entry = domain.mergeAcknowledgement(previous, follower, { keyId, version });
      return { region: this.catalog.region({ ...before, entry }), sent: [] };
    }
    if (message.type === "conflicts") {
      const conflicts = domain.mergeConflicts(previous.conflicts, message.conflicts);
      const [entry, known] = [{ ...previous, conflicts }, union(before.known, message.writes)];
      return { region: this.catalog.region({ ...before, entry, known }), sent: [] };
    }
    const { change } = message;
    const problem = domain.illegalChange(previous, change.signed.event);
    if (problem) throw new Breach("convergence", `${describeChange(change)} ${problem}.`);
    const entry = domain.mergeKeyEvent(previous, change.signed, 0, name);
    const head = entry.text === previous.text ? before.head : change;
    const known = union(before.known, ancestryOf(change).filter(writeOf));
    const region = this.catalog.region({ ...before, entry, head, known });
    checkMerge(before, change, region);
    const sent = entry.conflicts === previous.conflicts ? [] : [this.catalog.conflicts(region)];
    const isOfTerm = domain.sameTerm(entry.key.version, change.signed.event.key.version);
    if (isOfTerm && domain.followersOf(entry.key).includes(name)) {
      sent.push(this.catalog.acknowledgement(region));
    }
    return { region, sent };
  }
}

function contextOf({ name, sequenceFloor }: Region, time: Time): domain.CommandContext {
  return { ...time, region: name, sequenceFloor };
}

/** The domain refuses bad writes itself. Promotions are filtered here, as by the operator API. */
function commandsFor({ name, entry }: Region): Command[] {
  const { version, replicas, successor } = entry.key;
  const commands: Command[] = (["stop", "start", "delete", "restore-key"] as const).map((kind) => ({
    kind,
  }));
  for (const target of REGIONS.filter((other) => other !== name)) {
    const isReplica = replicas.includes(target);
    commands.push({ kind: isReplica ? "remove" : "add", target });
    const mayOffer = isReplica && version.primary === name && !successor;
    if (mayOffer) commands.push({ kind: "offer", target });
  }
  const isElsewhere = version.primary !== name || successor !== undefined;
  if (isElsewhere && domain.ownCopyOf(entry, name)) commands.push({ kind: "force" });
  return commands;
}

function attempt(command: Command, entry: domain.KeyEntry, context: domain.CommandContext) {
  try {
    return run(command, entry, context);
  } catch (error) {
    if (error instanceof domain.Refusal) return undefined;
    throw error;
  }
}

function run(command: Command, entry: domain.KeyEntry, context: domain.CommandContext) {
  switch (command.kind) {
    case "start":
    case "stop":
      return domain.setUsage(entry, command.kind === "start", context);
    case "delete":
      return domain.scheduleDeletion(entry, WAITING_DAYS, context);
    case "restore-key":
      return domain.restoreKey(entry, context);
    case "add":
      return domain.addReplicas(entry, [command.target], context);
    case "remove":
      return domain.removeReplicas(entry, [command.target], context);
    case "offer":
      return domain.offerHandover(entry, command.target, context);
    case "force":
      return domain.forcePromotion(entry, context);
  }
}

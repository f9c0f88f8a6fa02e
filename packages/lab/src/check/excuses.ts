/** Which anomalies each fault excuses: for which keys and writes, and for how long. */
import { regionsOf, type Step } from "../scenario/steps.ts";
import { type Facts, overlaps, type StepSpan, type Value } from "./facts.ts";
import { type CallRecord, heldIn, isKey, type Span } from "./history.ts";

/** How long a region needs after a fault to reread its topic and see what is gone. */
const REREAD_TOPIC_MS = 8_000;
/** None of these keeps a recovering region from its peers. */
const HARMLESS_TO_RECOVERY: Step["do"][] = [
  ...(["promote", "announce", "backup", "advance-clock"] as const),
  ...(["call", "hot-key", "expire-log", "truncate-log"] as const),
];

/** A period in which a key may have had two diverging histories, of which one must lose. */
export interface Fork extends Span {
  /** The forced promotion that caused it. Otherwise a recovery that no peer confirmed did. */
  promotion?: StepSpan;
  /** When the period's first promotion began: a planned one can overtake the forced one. */
  firstMoveMs?: number;
}

export class Excuses {
  readonly facts: Facts;
  readonly #forks = new Map<string, Fork[]>();

  constructor(facts: Facts) {
    this.facts = facts;
  }

  forksOf(keyId: string, fromMs = -Infinity, untilMs = Infinity): Fork[] {
    const forks = this.#forks.get(keyId) ?? (isKey(keyId) ? this.#findForks(keyId) : []);
    this.#forks.set(keyId, forks);
    return forks.filter((fork) => overlaps(fork, fromMs, untilMs));
  }

  forksAround(write: CallRecord): Fork[] {
    return this.forksOf(write.subject ?? "", write.startMs, write.endMs);
  }

  /** Whether a failover overtook the write, and it is listed as a conflict. */
  isOvertaken(write: CallRecord): boolean {
    return this.forksAround(write).length > 0 && this.facts.isListedAsConflict(write);
  }

  /** Whether a write on the other side of a fork gave the field this value. */
  hasRival(write: CallRecord, field: string, value: Value, untilMs: number): boolean {
    const { facts } = this;
    return this.forksAround(write).some(({ startMs, promotion, firstMoveMs = startMs }) => {
      // A start beats a stop only if it came after the promotion.
      const sinceMs = value === true ? firstMoveMs : startMs;
      return facts.writesTo(write.subject ?? "", field, value).some((rival) => {
        if (promotion && rival.region === write.region) return false;
        return rival.startMs <= untilMs && facts.latestEffect(rival) >= sinceMs;
      });
    });
  }

  /** The steps that removed records written since `sinceMs`, before `loss` was recovered from. */
  harmsToTopic(region: string, sinceMs: number, loss: Span): StepSpan[] {
    const { facts } = this;
    const recoveredAt = facts.agreedAfter(loss.endMs);
    return facts.stepsOn(region).filter((played) => {
      const { step, endMs } = played;
      // A reordered record is briefly missing from its topic.
      if (
        step.do === "flaky-log" &&
        step.reorder &&
        overlaps(played, loss.startMs - 2000, recoveredAt)
      ) {
        return true;
      }
      if (!overlaps(played, sinceMs, recoveredAt)) return false;
      if (step.do === "expire-log")
        return facts.agreedAfter(endMs + REREAD_TOPIC_MS) > loss.startMs;
      if (step.do === "lose-region") return !step.keepTopic;
      return isSilentHarm(played);
    });
  }

  /** Whether every copy that the write's durability promised was destroyed. */
  mayBeLost(write: CallRecord): boolean {
    const { facts } = this;
    const losses = facts.lossesOf(write.region).filter(({ endMs }) => endMs >= write.startMs);
    return losses.some((loss) => this.#mayBeLostIn(loss, write));
  }

  wasPublished(write: CallRecord, loss: StepSpan): boolean {
    const isDurable = write.outcome === "ok" && this.facts.history.settings.durability !== "local";
    return isDurable || this.facts.agreedAfter(this.facts.latestEffect(write)) < loss.startMs;
  }

  /** Whether the region may have answered from a restored database not yet known to be stale. */
  mayShowOldCopy(
    region: string,
    sinceMs: number,
    read: Span,
    goesUnseen: (loss: StepSpan) => boolean,
  ) {
    const { facts } = this;
    return facts.lossesOf(region).some((loss) => {
      if (!overlaps(loss, sinceMs, read.endMs)) return false;
      const { cacheBoundMs } = facts.history.settings;
      // A key service learns of a replaced database only within the cache bound.
      if (read.startMs <= loss.endMs + cacheBoundMs) return true;
      const untilMs = facts.agreedAfter(loss.endMs);
      if (this.wasResumed(region, loss.startMs, Math.min(untilMs, read.endMs))) return true;
      return read.startMs <= untilMs + cacheBoundMs && goesUnseen(loss);
    });
  }

  wasResumed(region: string, fromMs: number, untilMs: number): boolean {
    return this.facts.stepsOn(region).some((played) => {
      const endMs = this.facts.quietAfter(played.endMs, region);
      return played.step.do === "resume" && overlaps({ ...played, endMs }, fromMs, untilMs);
    });
  }

  /** Whether another fault, or a lost region, may have kept the recovery from its peers. */
  wasHindered(loss: StepSpan, untilMs: number, steps = this.facts.steps): boolean {
    return steps.some((other) => {
      if (other === loss || HARMLESS_TO_RECOVERY.includes(other.step.do)) return false;
      const endMs = other.step.do === "lose-region" ? Infinity : other.endMs + REREAD_TOPIC_MS;
      return overlaps({ ...other, endMs }, loss.startMs, untilMs);
    });
  }

  #mayBeLostIn(loss: StepSpan, write: CallRecord): boolean {
    const { facts } = this;
    const { settings, regions } = facts.history;
    const isHarmed = this.harmsToTopic(write.region, write.startMs, loss).length > 0;
    // A resumed region may overwrite records that it has not read yet.
    const isOverruled = this.wasResumed(write.region, loss.startMs, facts.agreedAfter(loss.endMs));
    if (this.wasPublished(write, loss) && !isHarmed)
      return isOverruled && !isKey(write.subject ?? "");
    if (!isKey(write.subject ?? "")) return true;

    const others = regions.filter((region) => region !== write.region);
    const lostIt = (region: string) =>
      facts.lossesOf(region).some((other) => this.#mayCostReplica(other, region, write));
    const hadSpread = facts.agreedAfter(facts.latestEffect(write)) < loss.startMs;
    if (hadSpread) return others.every(lostIt);
    const isConfirmed = write.outcome === "ok" && settings.durability === "replica";
    const replicas = others.filter((region) => write.saw?.[heldIn(region)]);
    return !isConfirmed || replicas.length === 0 || others.some(lostIt);
  }

  /** A region republishes a retired region's keys, so its own topic then holds them too. */
  #mayCostReplica(loss: StepSpan, region: string, write: CallRecord): boolean {
    const { facts } = this;
    if (loss.step.do === "lose-region") return true;
    if (loss.endMs < write.startMs) return false;
    const retiredAt = facts.endOf(write.region);
    const wasAdopted = facts.agreedAfter(retiredAt + REREAD_TOPIC_MS) < loss.startMs;
    return !wasAdopted || this.harmsToTopic(region, retiredAt, loss).length > 0;
  }

  #findForks(keyId: string): Fork[] {
    const { facts } = this;
    const { primaries, promotions } = this.#movesOf(keyId);
    const forced = promotions.filter(({ step }) => step.do === "promote" && step.force);
    const ofPromotions = forced.map((promotion): Fork => {
      const [from = "", to] = regionsOf(promotion.step);
      // What a retired region's topic holds may be read at any later time.
      const hasKeptTopic = facts.keptTopics().some((region) => primaries.has(region));
      const startMs = Math.min(
        ...[from, ...primaries].map((it) => facts.agreedBefore(promotion.startMs, it)),
      );
      const settledAt = facts.agreedAfter(facts.quietAfter(promotion.endMs, to));
      const moves = promotions.filter((move) => overlaps(move, startMs, promotion.endMs));
      const firstMoveMs = Math.min(promotion.startMs, ...moves.map((move) => move.startMs));
      return { startMs, endMs: hasKeptTopic ? Infinity : settledAt, promotion, firstMoveMs };
    });
    const ofRecoveries = [...primaries].flatMap((region) =>
      facts.lossesOf(region).flatMap((loss): Fork[] => {
        if (loss.step.do === "lose-region") return [];
        const endMs = facts.agreedAfter(loss.endMs);
        const mayForget =
          this.harmsToTopic(region, -Infinity, loss).length > 0 ||
          this.wasResumed(region, loss.startMs, endMs) ||
          forced.some(({ startMs }) => startMs <= endMs);
        const isUnconfirmed = mayForget && this.wasHindered(loss, endMs);
        return isUnconfirmed ? [{ startMs: -Infinity, endMs }] : [];
      }),
    );
    return [...ofPromotions, ...ofRecoveries];
  }

  /** The promotions that may have moved the key, and the regions that may have been its primary. */
  #movesOf(keyId: string) {
    const { facts } = this;
    const created = facts.calls.get(keyId)?.find(({ operation }) => operation === "CreateKey");
    const wasRescued = facts.history.final.conflicts.some((conflict) => {
      return conflict.keyId === keyId && conflict.event === "KeyDestroyed";
    });
    const first = created && !wasRescued ? [created.region] : facts.history.regions;
    const primaries = new Map(first.map((region) => [region, created?.startMs ?? -Infinity]));
    const promotions = new Set<StepSpan>();
    for (let known = -1; known < promotions.size; ) {
      known = promotions.size;
      for (const played of facts.steps) {
        const { step, startMs } = played;
        if (step.do !== "promote") continue;
        const endMs = Math.max(...regionsOf(step).map((it) => facts.quietAfter(played.endMs, it)));
        const wasHeld = facts
          .writesTo(keyId, heldIn(step.to), true)
          .some((it) => it.startMs <= endMs);
        if (!wasHeld || (primaries.get(step.from) ?? Infinity) > endMs) continue;
        promotions.add(played);
        primaries.set(step.to, Math.min(primaries.get(step.to) ?? Infinity, startMs));
      }
    }
    return { primaries: new Set(primaries.keys()), promotions: [...promotions] };
  }
}

/** Whether the topic lost records in a way that readers cannot detect. */
export function isSilentHarm({ step }: StepSpan): boolean {
  return step.do === "truncate-log" || (step.do === "flaky-log" && step.lose > 0);
}

/** A restored snapshot looks like a restart, so the region serves while it catches up. */
export function isSnapshot({ step }: StepSpan): boolean {
  return step.do === "restore" && step.snapshot;
}

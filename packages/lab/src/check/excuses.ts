/** What each fault can account for: which keys, which writes, and for how long. */
import { regionsOf, type Step } from "../scenario/steps.ts";
import { type Facts, overlaps, type StepSpan, type Value } from "./facts.ts";
import { type CallRecord, heldIn, isKey, type Span } from "./history.ts";

/** For a region to read its own topic again after any fault, and so to see what it has lost. */
const NOTICE_MS = 8_000;
/** None of these keeps a recovering region from its peers. */
const HARMLESS_TO_RECOVERY: Step["do"][] = [
  ...(["promote", "announce", "backup", "advance-clock"] as const),
  ...(["call", "hot-key", "expire-log", "truncate-log"] as const),
];

/** A time in which a key may have had two lines of writes, of which one must lose. */
export interface Fork extends Span {
  /** The forced promotion. Without one, a recovery that no peer confirmed. */
  promotion?: StepSpan;
  /** When the first promotion of that time began. A planned one can overtake the forced one. */
  firstMoveMs?: number;
}

export class Excuses {
  readonly #facts: Facts;
  readonly #forks = new Map<string, Fork[]>();

  constructor(facts: Facts) {
    this.#facts = facts;
  }

  forksOf(keyId: string, fromMs = -Infinity, untilMs = Infinity): Fork[] {
    const forks = this.#forks.get(keyId) ?? (isKey(keyId) ? this.#findForks(keyId) : []);
    this.#forks.set(keyId, forks);
    return forks.filter((fork) => overlaps(fork, fromMs, untilMs));
  }

  forksAround(write: CallRecord): Fork[] {
    return this.forksOf(write.subject ?? "", write.startMs, write.endMs);
  }

  /** Whether a failover overtook the write, and the fleet says so. */
  isOvertaken(write: CallRecord): boolean {
    return this.forksAround(write).length > 0 && this.#facts.isListedAsConflict(write);
  }

  /** Whether a write on another line of the key gave the field this value. */
  hasRival(write: CallRecord, field: string, value: Value, untilMs: number): boolean {
    const facts = this.#facts;
    return this.forksAround(write).some(({ startMs, promotion, firstMoveMs = startMs }) => {
      // A start beats a stop only if it came after the promotion.
      const sinceMs = value === true ? firstMoveMs : startMs;
      return facts.writesTo(write.subject ?? "", field, value).some((rival) => {
        if (promotion && rival.region === write.region) return false;
        return rival.startMs <= untilMs && facts.latestEffect(rival) >= sinceMs;
      });
    });
  }

  /** The steps that took records from the region's topic, written since then, until that loss. */
  harmsToTopic(region: string, sinceMs: number, loss: Span): StepSpan[] {
    const facts = this.#facts;
    const recoveredAt = facts.agreedAfter(loss.endMs);
    return facts.stepsOn(region).filter((played) => {
      const { step, endMs } = played;
      // A record that is held up for a moment is missing from a topic that is read just then.
      if (
        step.do === "flaky-log" &&
        step.reorder &&
        overlaps(played, loss.startMs - 2000, recoveredAt)
      ) {
        return true;
      }
      if (!overlaps(played, sinceMs, recoveredAt)) return false;
      if (step.do === "expire-log") return facts.agreedAfter(endMs + NOTICE_MS) > loss.startMs;
      if (step.do === "lose-region") return !step.keepTopic;
      return isSilentHarm(played);
    });
  }

  /** Whether every copy that the write's durability promised was destroyed. */
  mayBeLost(write: CallRecord): boolean {
    const facts = this.#facts;
    const losses = facts.lossesOf(write.region).filter(({ endMs }) => endMs >= write.startMs);
    return losses.some((loss) => this.#mayBeLostIn(loss, write));
  }

  wasPublished(write: CallRecord, loss: StepSpan): boolean {
    const isDurable = write.outcome === "ok" && this.#facts.history.settings.durability !== "local";
    return isDurable || this.#facts.agreedAfter(this.#facts.latestEffect(write)) < loss.startMs;
  }

  /** Whether the region answered at `look` from a copy that it could not know to be old. */
  mayShowOldCopy(
    region: string,
    sinceMs: number,
    look: Span,
    isBlind: (loss: StepSpan) => boolean,
  ) {
    const facts = this.#facts;
    return facts.lossesOf(region).some((loss) => {
      if (!overlaps(loss, sinceMs, look.endMs)) return false;
      const { cacheBoundMs } = facts.history.settings;
      // A key service hears that its database was replaced as it hears of any change.
      if (look.startMs <= loss.endMs + cacheBoundMs) return true;
      const untilMs = facts.agreedAfter(loss.endMs);
      if (this.wasResumed(region, loss.startMs, Math.min(untilMs, look.endMs))) return true;
      return look.startMs <= untilMs + cacheBoundMs && isBlind(loss);
    });
  }

  wasResumed(region: string, fromMs: number, untilMs: number): boolean {
    return this.#facts.stepsOn(region).some((played) => {
      const endMs = this.#facts.quietAfter(played.endMs, region);
      return played.step.do === "resume" && overlaps({ ...played, endMs }, fromMs, untilMs);
    });
  }

  /** Whether another fault, or a lost region, may have kept the recovery from its peers. */
  wasHindered(loss: StepSpan, untilMs: number, steps = this.#facts.steps): boolean {
    return steps.some((other) => {
      if (other === loss || HARMLESS_TO_RECOVERY.includes(other.step.do)) return false;
      const endMs = other.step.do === "lose-region" ? Infinity : other.endMs + NOTICE_MS;
      return overlaps({ ...other, endMs }, loss.startMs, untilMs);
    });
  }

  #mayBeLostIn(loss: StepSpan, write: CallRecord): boolean {
    const facts = this.#facts;
    const { settings, regions } = facts.history;
    const isHarmed = this.harmsToTopic(write.region, write.startMs, loss).length > 0;
    // A region that is resumed may write over what it has yet to read.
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

  /** A region announces the keys of a retired one, after which its own topic has them. */
  #mayCostReplica(loss: StepSpan, region: string, write: CallRecord): boolean {
    const facts = this.#facts;
    if (loss.step.do === "lose-region") return true;
    if (loss.endMs < write.startMs) return false;
    const retiredAt = facts.endOf(write.region);
    const wasAdopted = facts.agreedAfter(retiredAt + NOTICE_MS) < loss.startMs;
    return !wasAdopted || this.harmsToTopic(region, retiredAt, loss).length > 0;
  }

  #findForks(keyId: string): Fork[] {
    const facts = this.#facts;
    const { primaries, promotions } = this.#movesOf(keyId);
    const forced = promotions.filter(({ step }) => step.do === "promote" && step.force);
    const ofPromotions = forced.map((promotion): Fork => {
      const [from = "", to] = regionsOf(promotion.step);
      // What a retired region's topic holds may be read at any later time.
      const lingers = this.#lingering().some((region) => primaries.has(region));
      const startMs = Math.min(
        ...[from, ...primaries].map((it) => facts.agreedBefore(promotion.startMs, it)),
      );
      const settledAt = facts.agreedAfter(facts.quietAfter(promotion.endMs, to));
      const moves = promotions.filter((move) => overlaps(move, startMs, promotion.endMs));
      const firstMoveMs = Math.min(promotion.startMs, ...moves.map((move) => move.startMs));
      return { startMs, endMs: lingers ? Infinity : settledAt, promotion, firstMoveMs };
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

  #lingering(): string[] {
    return this.#facts.steps.flatMap(({ step }) => {
      return step.do === "lose-region" && step.keepTopic ? step.region : [];
    });
  }

  /** The promotions that may have moved the key, and the regions that may have been its primary. */
  #movesOf(keyId: string) {
    const facts = this.#facts;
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

/** The topic lost records in a way that its readers need not notice. */
export function isSilentHarm({ step }: StepSpan): boolean {
  return step.do === "truncate-log" || (step.do === "flaky-log" && step.lose > 0);
}

/** It looks like a restart, after which a region goes on serving while it catches up. */
export function isSnapshot({ step }: StepSpan): boolean {
  return step.do === "restore" && step.snapshot;
}

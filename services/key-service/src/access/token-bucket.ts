/** A rate, with a burst of one second's worth. */
export class TokenBucket {
  #tokens = Infinity;
  #filledAt = 0;

  take(perSecond: number, now: number): boolean {
    const earned = (Math.max(now - this.#filledAt, 0) * perSecond) / 1000;
    this.#tokens = Math.min(this.#tokens + earned, Math.max(perSecond, 1));
    this.#filledAt = now;
    if (this.#tokens < 1) return false;
    this.#tokens -= 1;
    return true;
  }
}

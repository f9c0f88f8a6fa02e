import type { Clock } from "@keyfleet/domain";

/** The work goes on after the limit; only the wait for it ends. */
export function within<Result>(clock: Clock, limitMs: number, work: Promise<Result>) {
  return new Promise<Result>((resolve, reject) => {
    const cancel = clock.schedule(limitMs, () => reject(new Error(`no answer in ${limitMs} ms`)));
    work.then(resolve, reject).then(cancel);
  });
}

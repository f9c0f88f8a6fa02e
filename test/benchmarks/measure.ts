/** How a figure is taken: rounds that alternate with the baseline's, and their medians. */

export interface Figure {
  what: string;
  unit: string;
  value: number;
  baseline?: { name: string; value: number };
  /** The median of the rounds' ratios, then the lowest and the highest. */
  ratio?: [number, number, number];
}

export function percentile(values: number[], share: number): number {
  return values.toSorted((a, b) => a - b)[Math.ceil(share * values.length) - 1];
}

export const median = (values: number[]) => percentile(values, 0.5);

export async function timed(work: () => Promise<unknown>): Promise<number> {
  const startedAt = performance.now();
  await work();
  return performance.now() - startedAt;
}

interface Contest {
  what: string;
  unit: string;
  rounds: number;
  /** A first round of each that does not count. */
  warmUp?: boolean;
  ours(): Promise<number>;
  baseline: [name: string, measure: () => Promise<number>];
}

export async function compare(contest: Contest): Promise<Figure> {
  const { what, unit, rounds, warmUp = true, ours, baseline } = contest;
  const [name, theirs] = baseline;
  const pairs = [];
  for (let round = warmUp ? -1 : 0; round < rounds; round++) {
    const pair = { theirs: await theirs(), ours: await ours() };
    if (round >= 0) pairs.push(pair);
  }
  const ratios = pairs.map((pair) => pair.ours / pair.theirs);
  return {
    ...{ what, unit, value: median(pairs.map((pair) => pair.ours)) },
    baseline: { name, value: median(pairs.map((pair) => pair.theirs)) },
    ratio: [median(ratios), Math.min(...ratios), Math.max(...ratios)],
  };
}

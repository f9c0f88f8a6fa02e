/** The timeline of faults, and under it each region's lag and availability, on one time axis. */
import { formatDuration } from "@keyfleet/domain/duration";
import { percent } from "../run/expectations.ts";
import type { CallCounts, RunResult, Sample } from "../run/result.ts";
import type { PlayedStep } from "../scenario/played-step.ts";
import { isOperatorStep, regionsOf } from "../scenario/steps.ts";
import { type Markup, markup } from "./markup.ts";

const [WIDTH, LEFT, RIGHT] = [1100, 120, 1088];
const [LANE, PLOT, STRIP] = [22, 64, 12];
const LETTER_WIDTH = 6.3;
const MOST_BUCKETS = 240;
const TICKS_S = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600, 10_800];

type Scale = (ms: number) => number;

export function plotsOf(run: RunResult): Markup {
  const x: Scale = (ms) => round(LEFT + Math.min(ms / run.durationMs, 1) * (RIGHT - LEFT));
  const buckets = bucketsOf(run.samples);
  const lags = buckets.flatMap((bucket) => run.regions.map((name) => lagOf(bucket, name) ?? 0));
  const topMs = roundUp(Math.max(100, ...lags));
  return markup`${timeline(run, x)}${run.regions.map((name) => region(name, run, buckets, topMs, x))}`;
}

function timeline(run: RunResult, x: Scale): Markup {
  const laneEnds: number[] = [];
  const bars = run.timeline.map((played) => {
    const [from, to] = [x(played.startMs), x(played.endMs ?? run.durationMs)];
    const textWidth = played.label.length * LETTER_WIDTH + 8;
    // With many steps, the list below has their names.
    const hasLabel = run.timeline.length <= 40;
    const textX = Math.min(from + 5, RIGHT - textWidth);
    const free = laneEnds.findIndex((end) => end < (hasLabel ? Math.min(from, textX) : from) - 2);
    const lane = free < 0 ? laneEnds.length : free;
    laneEnds[lane] = Math.max(to, hasLabel ? textX + textWidth : from + 3);
    const y = 24 + lane * LANE;
    return markup`<g><title>${played.label}</title>
<rect class="${kindOf(played)}" x="${from}" y="${y}" width="${round(Math.max(to - from, 3))}" height="${LANE - 4}" rx="3"/>
${hasLabel && markup`<text x="${round(textX)}" y="${y + 13}">${played.label}</text>`}</g>`;
  });
  const height = 30 + Math.max(laneEnds.length, 1) * LANE;
  const labels = ticksOf(run).map((ms) => {
    return markup`<text class="dim" x="${x(ms)}" y="12" text-anchor="middle">${ms > 0 ? formatDuration(ms) : "0"}</text>`;
  });
  return figure("Timeline of faults", height, [
    markup`${grid(run, x, 18, height)}${labels}<text class="name" x="0" y="37">Faults</text>${bars}`,
  ]);
}

function region(
  name: string,
  run: RunResult,
  buckets: Sample[][],
  topMs: number,
  x: Scale,
): Markup {
  const y = (ms: number) => round(8 + PLOT * (1 - ms / topMs));
  const shaded = run.timeline
    .filter(
      ({ step }) =>
        !isOperatorStep(step) && (regionsOf(step)[0] ? regionsOf(step).includes(name) : true),
    )
    .map(({ startMs, endMs = run.durationMs }) => {
      const width = round(Math.max(x(endMs) - x(startMs), 1));
      return markup`<rect class="shade" x="${x(startMs)}" y="8" width="${width}" height="${PLOT}"/>`;
    });
  const path = buckets.map((bucket, index) => {
    const [lag, before] = [lagOf(bucket, name), lagOf(buckets[index - 1] ?? [], name)];
    return lag === undefined
      ? ""
      : `${before === undefined ? "M" : "L"}${x(endOf(bucket))} ${y(lag)}`;
  });
  const strips = (["uses", "writes"] as const).map((kind, row) => {
    const top = PLOT + 14 + row * (STRIP + 3);
    const cells = buckets.map((bucket, index) => {
      const state = stateOf(bucket.flatMap(({ regions }) => regions[name]?.[kind] ?? []));
      const from = x(endOf(buckets[index - 1] ?? []));
      const width = round(x(endOf(bucket)) - from);
      return (
        state &&
        markup`<rect class="${state}" x="${from}" y="${top}" width="${width}" height="${STRIP}"/>`
      );
    });
    return markup`<text class="dim" x="${LEFT - 6}" y="${top + 10}" text-anchor="end">${kind}</text>
<rect class="idle" x="${LEFT}" y="${top}" width="${RIGHT - LEFT}" height="${STRIP}"/>${cells}`;
  });
  const share = run.availability[name];
  const height = PLOT + 2 * STRIP + 30;
  return figure(`Lag and availability of ${name}`, height, [
    markup`${shaded}${grid(run, x, 8, PLOT + 8)}<path class="grid" d="M${LEFT} ${y(0)}H${RIGHT}"/>
<text class="name" x="0" y="36">${name}</text>
<text class="dim" x="0" y="52">${typeof share === "number" ? `${percent(share)} of uses` : "no uses"}</text>
<text class="dim" x="${LEFT - 6}" y="16" text-anchor="end">lag ${formatDuration(topMs)}</text>
<text class="dim" x="${LEFT - 6}" y="${y(0)}" text-anchor="end">0</text>
<path class="lag" d="${path}"/>${strips}`,
  ]);
}

function figure(label: string, height: number, parts: Markup[]): Markup {
  return markup`<svg viewBox="0 0 ${WIDTH} ${height}" role="img" aria-label="${label}">${parts}</svg>\n`;
}

function grid(run: RunResult, x: Scale, top: number, bottom: number): Markup {
  return markup`<path class="grid" d="${ticksOf(run).map((ms) => `M${x(ms)} ${top}V${bottom}`)}"/>`;
}

function ticksOf({ durationMs }: RunResult): number[] {
  const stepMs = 1000 * (TICKS_S.find((seconds) => durationMs / seconds <= 12_000) ?? 21_600);
  return Array.from({ length: Math.ceil((0.99 * durationMs) / stepMs) }, (_, at) => at * stepMs);
}

function bucketsOf(samples: Sample[]): Sample[][] {
  const size = Math.max(Math.ceil(samples.length / MOST_BUCKETS), 1);
  const count = Math.ceil(samples.length / size);
  return Array.from({ length: count }, (_, at) => samples.slice(at * size, (at + 1) * size));
}

function lagOf(bucket: Sample[], name: string): number | undefined {
  const lags = bucket.flatMap(({ regions }) => regions[name]?.lagMs ?? []);
  return lags.length > 0 ? Math.max(...lags) : undefined;
}

function stateOf(counts: CallCounts[]): string | undefined {
  const answered = counts.some((each) => each.answered > 0);
  const failed = counts.some((each) => each.failed > 0);
  return failed ? (answered ? "partly" : "failed") : answered ? "answered" : undefined;
}

const kindOf = ({ step }: PlayedStep) => (isOperatorStep(step) ? "act" : "fault");
const endOf = (bucket: Sample[]) => Math.max(bucket.at(-1)?.atMs ?? 0, 0);
const round = (value: number) => Math.round(value * 10) / 10;

function roundUp(ms: number): number {
  const steps = [100, 200, 500, ...TICKS_S.map((seconds) => 1000 * seconds)];
  return steps.find((step) => step >= ms) ?? ms;
}

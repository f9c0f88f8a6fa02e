/** Lag over the last minutes: a line for each link, or in a large fleet for each receiver. */
import type { LinkStatus } from "@keyfleet/operator-api";
import { useEffect, useRef } from "preact/hooks";
import uPlot from "uplot";
import { type Fleet, linksOf } from "./fleet.ts";
import { duration } from "./words.ts";

const HEIGHT = 230;
const MOST_LINES = 6;
const SHORTEST_SPAN_S = 30;
/** Okabe and Ito's colours, which readers with any colour vision can tell apart. */
const COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00"];

export function LagPlot({ fleet }: { fleet: Fleet }) {
  const holder = useRef<HTMLDivElement>(null);
  const plot = useRef<uPlot | undefined>(undefined);
  const lines = linesOf(fleet);

  useEffect(() => {
    const element = holder.current as HTMLDivElement;
    const made = new uPlot(
      optionsFor(
        lines.map(({ label }) => label),
        element,
      ),
      [[]],
      element,
    );
    const resizing = new ResizeObserver(() =>
      made.setSize({ width: element.clientWidth, height: HEIGHT }),
    );
    resizing.observe(element);
    plot.current = made;
    return () => {
      resizing.disconnect();
      made.destroy();
    };
  }, [fleet.regions.join()]);

  useEffect(() => {
    const worst = (links: LinkStatus[]) => {
      const lags = links.flatMap(({ lagMs }) => lagMs ?? []);
      return lags.length > 0 ? Math.max(...lags) : null;
    };
    plot.current?.setData([
      fleet.past.map(({ at }) => at / 1000),
      ...lines.map(({ has }) => fleet.past.map(({ links }) => worst(links.filter(has)))),
    ]);
  }, [fleet.status]);

  return (
    <div
      class="plot"
      ref={holder}
      role="img"
      aria-label="Lag over time. The table of links has the present values."
    />
  );
}

function linesOf(fleet: Fleet): { label: string; has(link: LinkStatus): boolean }[] {
  const links = linksOf(fleet);
  return links.length > MOST_LINES
    ? fleet.regions.map((to) => ({ label: `into ${to}`, has: (link) => link.to === to }))
    : links.map(({ from, to }) => ({
        label: `${from} → ${to}`,
        has: (link) => link.from === from && link.to === to,
      }));
}

function optionsFor(labels: string[], element: HTMLElement): uPlot.Options {
  const rule = { stroke: "#8884", width: 1 };
  const axis = { stroke: () => getComputedStyle(element).color, grid: rule, ticks: rule };
  const clock = (seconds: number) => new Date(1000 * seconds).toTimeString().slice(0, 8);
  return {
    width: element.clientWidth,
    height: HEIGHT,
    legend: { live: false },
    cursor: { show: false },
    scales: {
      x: { range: (_, first, last) => [Math.min(first, last - SHORTEST_SPAN_S), last] },
      y: { range: (_, __, most) => [0, Math.max(1.1 * (most ?? 0), 50)] },
    },
    axes: [
      { ...axis, space: 90, size: 30, values: (_, ticks) => ticks.map(clock) },
      { ...axis, size: 62, values: (_, ticks) => ticks.map(duration) },
    ],
    series: [
      {},
      ...labels.map((label, index) => ({
        label,
        stroke: COLOURS[index % COLOURS.length],
        width: 2,
        points: { show: false },
      })),
    ],
  };
}

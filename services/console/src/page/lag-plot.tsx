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
/** Each line also has a pattern and a mark of its own, for readers who see no colour at all. */
const DASHES = [[], [12, 5], [2, 4], [12, 4, 2, 4], [6, 6], [12, 3, 2, 3, 2, 3], [20, 8]];
const MARKS = [
  "M-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0",
  "M-4-4h8v8h-8z",
  "M0-5l5 9h-10z",
  "M0-6l5 6-5 6-5-6z",
  "M0 5l5-9h-10z",
  "M-5-1.5h3.5v-3.5h3v3.5h3.5v3h-3.5v3.5h-3v-3.5h-3.5z",
];
const MARK_EVERY_PX = 120;

/** Patterns repeat out of step with colours, so that no two of a fleet's at most 32 lines look the same. */
const styleOf = (index: number) => ({
  colour: COLOURS[index % COLOURS.length] ?? "",
  dash: DASHES[index % DASHES.length] ?? [],
  mark: MARKS[index % MARKS.length] ?? "",
});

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
    <>
      <div
        class="plot"
        ref={holder}
        role="img"
        aria-label="Lag over time. The table of links has the present values."
      />
      <ul class="legend" aria-label="Lines of the plot">
        {lines.map(({ label }, index) => {
          const { colour, dash, mark } = styleOf(index);
          return (
            <li key={label}>
              <svg width="64" height="14" aria-hidden="true">
                <path
                  d="M0 7h52"
                  stroke={colour}
                  stroke-width="2"
                  stroke-dasharray={dash.join(" ")}
                />
                <path d={mark} fill={colour} transform="translate(58 7)" />
              </svg>
              {label}
            </li>
          );
        })}
      </ul>
    </>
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
    legend: { show: false },
    hooks: { draw: [drawMarks] },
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
        stroke: styleOf(index).colour,
        dash: styleOf(index).dash.map((length) => length * devicePixelRatio),
        width: 2,
        points: { show: false },
      })),
    ],
  };
}

/** Each line's marks lie at places of their own, so they show even where lines coincide. */
function drawMarks(plot: uPlot): void {
  const { ctx: canvas, data } = plot;
  const [times = [], ...lines] = data;
  const everyPx = MARK_EVERY_PX * devicePixelRatio;
  for (const [index, lags] of lines.entries()) {
    const { colour, mark } = styleOf(index);
    let nextX = plot.bbox.left + plot.bbox.width - (index * everyPx) / lines.length;
    for (let at = times.length - 1; at >= 0; at--) {
      const [x, lag] = [plot.valToPos(times[at] ?? 0, "x", true), lags[at]];
      if (x > nextX + 1 || typeof lag !== "number") continue;
      nextX -= everyPx;
      canvas.save();
      canvas.translate(x, plot.valToPos(lag, "y", true));
      canvas.scale(devicePixelRatio, devicePixelRatio);
      canvas.fillStyle = colour;
      canvas.fill(new Path2D(mark));
      canvas.restore();
    }
  }
}

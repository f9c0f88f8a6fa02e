/** The regions on a ring, with an arrow for each direction of each link. */
import type { FleetStatus } from "@keyfleet/operator-api";
import { type Fleet, healthOf, linksOf } from "./fleet.ts";
import { count, duration, number } from "./words.ts";

const BOX = { width: 172, height: 84 };
const MOST_LABELLED_REGIONS = 4;
const TONES = ["good", "warn", "bad", "quiet"];

type Point = { x: number; y: number };

export function Diagram({ fleet }: { fleet: Fleet }) {
  const { regions, status } = fleet;
  const places = placesOf(regions.length);
  const placeOf = (region: string) => places[regions.indexOf(region)] as Point;
  const reach = (axis: "x" | "y", margin: number) => {
    const least = Math.min(...places.map((place) => place[axis])) - margin;
    return [least, Math.max(...places.map((place) => place[axis])) + margin - least];
  };
  const [left, width] = reach("x", regions.length > 1 ? BOX.width / 2 + 12 : 300);
  const [top, height] = reach("y", BOX.height / 2 + 12);
  const summary = status.regions
    .map((each) => `${each.region}: ${healthOf(each).words}`)
    .join(". ");
  return (
    <svg
      class="diagram"
      viewBox={`${left} ${top} ${width} ${height}`}
      role="img"
      aria-label={summary}
    >
      <defs>
        {TONES.map((tone) => (
          <marker
            key={tone}
            id={`arrow-${tone}`}
            class={tone}
            viewBox="0 0 8 8"
            refX="6"
            refY="4"
            markerWidth="5"
            markerHeight="5"
            orient="auto"
          >
            <path d="M0 0 8 4 0 8z" />
          </marker>
        ))}
      </defs>
      {linksOf(fleet).map(({ from, to, link, tone, words }) => {
        const { path, label } = arrowBetween(placeOf(from), placeOf(to));
        const lag = link?.state === "live" ? duration(link.lagMs) : words;
        return (
          <g key={`${from} ${to}`} class={`link ${tone}`}>
            <title>{`${from} to ${to}: ${words}`}</title>
            <path d={path} marker-end={`url(#arrow-${tone})`} />
            {regions.length <= MOST_LABELLED_REGIONS && (
              <text {...label}>
                {link?.backlogKnown && link.backlog ? `${lag} +${number(link.backlog)}` : lag}
              </text>
            )}
          </g>
        );
      })}
      {status.regions.map((region) => (
        <RegionBox key={region.region} region={region} at={placeOf(region.region)} />
      ))}
    </svg>
  );
}

function RegionBox({ region, at }: { region: FleetStatus["regions"][number]; at: Point }) {
  const { tone, words } = healthOf(region);
  const holdings =
    region.reachable &&
    `${number(region.primaries)} primary · ${count(region.replicas, "replica")}`;
  const waiting = region.reachable && region.unpublished > 0 && tone !== "good";
  return (
    <g class={`region ${tone}`} transform={`translate(${at.x} ${at.y})`}>
      <rect class="backing" x={-BOX.width / 2} y={-BOX.height / 2} {...BOX} rx="12" />
      <rect x={-BOX.width / 2} y={-BOX.height / 2} {...BOX} rx="12" />
      <text class="name" y="-15">
        {region.region}
      </text>
      <text class="health" y="6">{`● ${words}`}</text>
      <text y="27">{waiting ? `${number(region.unpublished)} unpublished` : holdings}</text>
    </g>
  );
}

function placesOf(regions: number): Point[] {
  const radius = Math.max(regions * 36, 170);
  const turn =
    regions === 2 ? -Math.PI : -Math.PI / 2 - (regions % 2 === 0 ? Math.PI / regions : 0);
  return Array.from({ length: regions }, (_, index) => {
    const angle = turn + (2 * Math.PI * index) / regions;
    return {
      x: Math.round(1.4 * radius * Math.cos(angle)),
      y: Math.round(radius * Math.sin(angle)),
    };
  });
}

/** An arrow is shifted to its right, so that a link's two directions lie side by side. */
function arrowBetween(from: Point, to: Point) {
  const length = Math.hypot(to.x - from.x, to.y - from.y);
  const [dx, dy] = [(to.x - from.x) / length, (to.y - from.y) / length];
  const inset = Math.min((BOX.width / 2 + 16) / Math.abs(dx), (BOX.height / 2 + 16) / Math.abs(dy));
  const at = (along: number, aside: number): Point => {
    return { x: from.x + dx * along - dy * aside, y: from.y + dy * along + dx * aside };
  };
  const [start, end] = [at(inset, 7), at(length - inset, 7)];
  const anchor = Math.abs(dy) < 0.2 ? "middle" : dy > 0 ? "end" : "start";
  const label = { ...at(inset + 0.62 * (length - 2 * inset), 20), "text-anchor": anchor };
  return { path: `M${start.x} ${start.y}L${end.x} ${end.y}`, label };
}

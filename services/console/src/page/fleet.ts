/** What every view knows of the fleet, and how a status reads. */
import type { FleetStatus, LinkStatus } from "@keyfleet/operator-api";
import type { MethodName } from "./api.ts";
import type { Tone } from "./parts.tsx";

const SLOW_LINK_MS = 1000;

export interface Fleet {
  status: FleetStatus;
  regions: string[];
  /** The regions that do not answer, so that no view waits for them again. */
  silent: string[];
  /** The statuses of the last few minutes, oldest first. */
  past: { at: number; links: LinkStatus[] }[];
  may(method: MethodName): boolean;
}

export interface Reading {
  tone: Tone;
  words: string;
}

export function healthOf(region: FleetStatus["regions"][number]): Reading {
  if (!region.reachable) return { tone: "bad", words: "No answer" };
  const { links, relayError, standing } = region;
  const allLinks = (test: (link: LinkStatus) => boolean) => links.length > 0 && links.every(test);
  if (region.refusesWrites) return { tone: "bad", words: "Takes no writes" };
  if (region.lacksRows) return { tone: "bad", words: "Has lost rows" };
  if (allLinks(({ state }) => state === "broken")) return { tone: "bad", words: "Isolated" };
  if (relayError) return { tone: "warn", words: "Cannot publish" };
  if (standing !== "ready") return { tone: "warn", words: "Catching up" };
  if (region.unvouched?.length) return { tone: "bad", words: "In doubt" };
  if (region.clockProblem) return { tone: "bad", words: "Wrong clock" };
  if (region.unattended) return { tone: "bad", words: "No replicator" };
  if (allLinks(({ state }) => state !== "live")) return { tone: "warn", words: "Hears no peer" };
  return { tone: "good", words: "Healthy" };
}

export function replicatorOf(region: FleetStatus["regions"][number]): string {
  if (!region.reachable) return "unknown";
  return region.activeReplicator ?? (region.unattended ? "none" : "unknown");
}

/** A link has no status when its receiving region does not answer. */
function readLink(link: LinkStatus | undefined): Reading {
  if (!link) return { tone: "quiet", words: "unknown" };
  if (link.state !== "live") return { tone: "bad", words: link.state };
  if ((link.lagMs ?? 0) >= SLOW_LINK_MS) return { tone: "warn", words: "slow" };
  return link.differs ? { tone: "warn", words: "repairing" } : { tone: "good", words: "live" };
}

export function linksOf({ status, regions }: Fleet) {
  return regions.flatMap((from) =>
    regions
      .filter((to) => to !== from)
      .map((to) => {
        const link = status.links.find((each) => each.from === from && each.to === to);
        return { from, to, link, ...readLink(link) };
      }),
  );
}

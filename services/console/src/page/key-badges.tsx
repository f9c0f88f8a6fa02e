import type { KeyCell, KeyRow } from "@keyfleet/operator-api";
import { Badge, type Tone } from "./parts.tsx";

const ROLES: Record<Exclude<KeyCell["state"], "none">, [Tone, string]> = {
  primary: ["info", "primary"],
  deposed: ["bad", "deposed primary"],
  replica: ["good", "replica"],
  "in-progress": ["warn", "in progress"],
  failed: ["bad", "failed"],
  removing: ["warn", "removing"],
  unknown: ["quiet", "no answer"],
};

export function Role({ cell }: { cell: KeyCell | undefined }) {
  if (!cell || cell.state === "none") return <span class="dim">–</span>;
  const [tone, words] = ROLES[cell.state];
  return (
    <>
      <Badge tone={tone}>{words}</Badge>
      {cell.usable === false && <small> stopped</small>}
      {cell.reason && <small class="line prose">{cell.reason}</small>}
    </>
  );
}

export function KeyState({ of: { status, enabled } }: { of: Pick<KeyRow, "status" | "enabled"> }) {
  if (status === "DELETE_COMPLETE") return <Badge tone="quiet">destroyed</Badge>;
  if (status === "DELETE_PENDING") return <Badge tone="bad">deletion pending</Badge>;
  return enabled ? <span>enabled</span> : <Badge tone="warn">stopped</Badge>;
}

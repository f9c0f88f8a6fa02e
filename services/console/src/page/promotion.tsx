/** Moving the primary role. A forced move first says what it may cost. */
import { describePromotion, promoteAll } from "@keyfleet/failover/promote-all";
import { useRef, useState } from "preact/hooks";
import { api } from "./api.ts";
import type { Fleet } from "./fleet.ts";
import { useAction } from "./hooks.ts";
import { Card, Command, Form, Outcome, useRegionPair } from "./parts.tsx";
import { count, duration, number } from "./words.ts";

const IF_LOST = {
  local: "any write that it had not yet passed on is lost, new keys included",
  log: "writes that its topic holds arrive once that can be read; the rest are lost with it",
  replica: "no acknowledged write to a replicated key is lost",
};

export function Promotion({ fleet }: { fleet: Fleet }) {
  const action = useAction();
  const { from, to, fields } = useRegionPair(fleet.regions);
  const [key, setKey] = useState("");
  const [force, setForce] = useState(false);
  const dialog = useRef<HTMLDialogElement>(null);
  const promote = () => {
    dialog.current?.close();
    action.run(async (tell) => {
      const result = await promoteAll(api, { from, to, force, key: key || undefined }, (soFar) =>
        tell(`Examined ${number(soFar.examined)} of ${count(soFar.total, "key")}…`),
      );
      return describePromotion(result).join(" ");
    });
  };
  const flags = [key && ` --key ${key}`, force ? " --force" : ""].join("");
  return (
    <Card title="Promote">
      <Form onSubmit={() => (force ? dialog.current?.showModal() : promote())}>
        {fields}
        <label class="wide">
          Key
          <input
            value={key}
            placeholder="All keys, or one id or ARN"
            onInput={(event) => setKey(event.currentTarget.value.replace(/[^\w:/-]/g, ""))}
          />
        </label>
        <label class="check">
          <input
            type="checkbox"
            checked={force}
            onChange={(event) => setForce(event.currentTarget.checked)}
          />
          Force, without the old primary
        </label>
        <button type="submit" class={force ? "danger" : "main"}>
          Promote
        </button>
      </Form>
      <Command text={`keyfleet promote --from ${from} --to ${to}${flags}`} />
      <Outcome action={action} />
      <dialog ref={dialog} aria-labelledby="confirm-title">
        <h2 id="confirm-title">{`Force ${key ? "this key" : "the keys"} of ${from} over to ${to}?`}</h2>
        <ul>
          {risksOf(fleet, from, to).map((risk) => (
            <li key={risk}>{risk}</li>
          ))}
        </ul>
        <div class="fields">
          <button type="button" onClick={() => dialog.current?.close()}>
            Cancel
          </button>
          <button type="button" class="danger" onClick={promote}>
            Promote by force
          </button>
        </div>
      </dialog>
    </Card>
  );
}

function risksOf({ status }: Fleet, from: string, to: string): string[] {
  const reached = status.regions.filter((region) => region.reachable);
  const old = reached.find(({ region }) => region === from);
  const lagMs = status.links.find((link) => link.from === from && link.to === to)?.lagMs;
  const durability = reached[0]?.durability ?? "local";
  const mirrors = reached.length > 0 && reached.every((it) => it.mirror && !it.mirrorPending);
  const names = mirrors
    ? `Mirrored aliases, tags and policies follow their keys, and ${to} will lead them.`
    : reached.some((it) => it.mirror)
      ? "Aliases, tags and policies follow only the keys that are mirrored already."
      : "Aliases, tags and policies do not move, as mirroring is off.";
  return [
    old
      ? `${from} has ${count(old.unpublished, "unpublished write")}, and ${to} has not confirmed ${count(old.awaiting[to] ?? 0, "key")}.`
      : `${from} does not answer, so what it has not passed on is unknown.`,
    `${to} is ${typeof lagMs === "number" ? duration(lagMs) : "an unknown time"} behind ${from}.`,
    `Until the two hear from each other, both take writes. Those of ${from} are then overtaken and listed as conflicts; an overtaken stop or deletion stops the key.`,
    `If ${from} never comes back, ${IF_LOST[durability]} (durability: ${durability}).`,
    `Keys with no replica in ${to} stay with ${from}. ${names}`,
  ];
}

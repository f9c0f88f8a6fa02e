/** What would break or open up if a region were lost, and the fix for what can be copied. */
import { describeFix, readinessAll, withCommandsFor } from "@keyfleet/failover/readiness-all";
import type { Finding, FindingGroup } from "@keyfleet/operator-api";
import { useState } from "preact/hooks";
import { api } from "./api.ts";
import type { Fleet } from "./fleet.ts";
import { useAction, usePoll } from "./hooks.ts";
import { Badge, Card, Command, Outcome, Pending, Select } from "./parts.tsx";
import { count, number } from "./words.ts";

const MOST_COMMANDS_PER_NOTE = 5;
const MOST_GROUPS = 25;
const MOST_PER_GROUP = 10;
/** A check reads every key, so it is repeated seldom, and in a large fleet more seldom still. */
const pauseMs = (keys: number) => (keys > 5000 ? 900_000 : 60_000);

export function Readiness({ fleet }: { fleet: Fleet }) {
  const [lose, setLose] = useState(fleet.regions[0] ?? "");
  const [checked, setChecked] = useState(0);
  const action = useAction();
  const check = async (signal: AbortSignal) => {
    const found = await readinessAll(api, { lose }, (_, keys) => {
      signal.throwIfAborted();
      setChecked(keys);
    }).finally(() => setChecked(0));
    return withCommandsFor({ endpoint: location.origin }, found);
  };
  const polled = usePoll(check, pauseMs(fleet.status.keys), [lose, fleet.silent]);
  // An earlier verdict must not stand beside a check that failed.
  const result = polled.value?.lose === lose && !polled.error ? polled.value : undefined;
  const { counts = {}, groups = [], findings = [], notes = [] } = result ?? {};
  const total = Object.values<number>(counts).reduce((sum, each) => sum + each, 0);
  const verdict = result && (
    <Badge tone={result.ready ? "good" : "warn"}>
      {result.ready ? "Ready" : `Not ready: ${count(total, "finding")}`}
    </Badge>
  );
  const fix = () =>
    action.run(async (tell) => {
      const { fixed } = await readinessAll(api, { lose, fix: true }, (doing, keys) =>
        tell(`${doing} ${count(keys, "key")}…`),
      );
      return fixed ? describeFix(fixed).join(" ") : "";
    });
  const command = `keyfleet readiness --lose ${lose}`;
  return (
    <Card title="Readiness" aside={verdict}>
      <div class="fields">
        <Select
          label="If this region were lost now"
          value={lose}
          options={fleet.regions}
          onChange={setLose}
        />
        {fleet.may("fixReadinessStep") && groups.some(({ fixable }) => fixable) && (
          <button type="button" class="main" title={`${command} --fix`} onClick={fix}>
            Apply the safe fixes
          </button>
        )}
      </div>
      <Outcome action={action} />
      {checked > 0 && <p class="dim">{`Checked ${count(checked, "key")}…`}</p>}
      <Pending polled={{ ...polled, value: result }} />
      {result?.ready && (
        <p class="dim">
          {`Every key and alias of ${lose} is in another region too, and calls are decided alike there.`}
        </p>
      )}
      {groups.slice(0, MOST_GROUPS).map((group) => (
        <Group
          key={group.summary}
          group={group}
          findings={findings.filter((it) => it.group === group.summary)}
        />
      ))}
      {groups.length > MOST_GROUPS && (
        <>
          <p class="dim">{`And ${number(groups.length - MOST_GROUPS)} more groups:`}</p>
          <Command text={command} />
        </>
      )}
      {notes.map(({ text, count: amount, commands = [] }) => (
        <div key={text}>
          <p class="dim">{`Note: ${text}${amount ? ` (${number(amount)} in all)` : ""}`}</p>
          {commands.slice(0, MOST_COMMANDS_PER_NOTE).map((each) => (
            <Command key={each} text={each} />
          ))}
        </div>
      ))}
    </Card>
  );
}

function Group({ group, findings }: { group: FindingGroup; findings: Finding[] }) {
  const shown = findings.slice(0, MOST_PER_GROUP);
  const each = shown.map(({ problem, command, keyId }) => (
    <div key={problem}>
      <p>
        {problem} {keyId && <a href={`#/keys/${keyId}`}>Show the key</a>}
      </p>
      {(group.count === 1 || command !== group.command) && <Command text={command} />}
    </div>
  ));
  if (group.count === 1) return <div class="finding">{each}</div>;
  return (
    <div class="finding">
      <p>{group.summary}</p>
      {group.command && <Command text={group.command} />}
      <details>
        <summary>{`${shown.length} of ${count(group.count, "finding")}`}</summary>
        {each}
      </details>
    </div>
  );
}

/** Before a failover, during one, and after: readiness, promotion, conflicts and quarantine. */
import type { ConflictView, UnreachableRegion } from "@keyfleet/operator-api";
import { api } from "./api.ts";
import type { Fleet } from "./fleet.ts";
import { useAction, usePoll } from "./hooks.ts";
import { KeyState } from "./key-badges.tsx";
import { Card, Command, Empty, Outcome, Pending, Table } from "./parts.tsx";
import { Promotion } from "./promotion.tsx";
import { Readiness } from "./readiness.tsx";
import { moment, number } from "./words.ts";

const MOST_SHOWN = 25;

type Props = { fleet: Fleet };

export function FailoverView({ fleet }: Props) {
  return (
    <>
      <Readiness fleet={fleet} />
      {fleet.may("promote") && fleet.regions.length > 1 && <Promotion fleet={fleet} />}
      <Conflicts fleet={fleet} />
      <Quarantine fleet={fleet} />
    </>
  );
}

function More({ total, shown, command }: { total: number; shown: number; command: string }) {
  if (total <= shown) return null;
  return (
    <>
      <p class="dim">{`And ${number(total - shown)} more:`}</p>
      <Command text={command} />
    </>
  );
}

function Unchecked({ regions = [] }: { regions: UnreachableRegion[] | undefined }) {
  return (
    <>
      {regions.map(({ region, error }) => (
        <p key={region} class="notice bad">{`${region} could not be checked: ${error}`}</p>
      ))}
    </>
  );
}

function Conflicts({ fleet }: Props) {
  const action = useAction();
  const polled = usePoll(() => api.conflictSurvey({}), 3000, [fleet.status.conflicts]);
  const { items: conflicts = [], unreachable } = polled.value ?? {};
  const mayResolve = fleet.may("resolveConflict");
  const resolve = ({ id }: ConflictView) =>
    action.run(() => api.resolveConflict({ id }).then(() => "Marked as dealt with."));
  const columns = [
    "Key",
    "Overtaken write",
    "Acknowledged",
    "What holds now",
    ...(mayResolve ? ["Action"] : []),
  ];
  return (
    <Card title="Conflicts">
      <Pending polled={polled} />
      <Unchecked regions={unreachable} />
      {unreachable?.length === 0 && conflicts.length === 0 && (
        <Empty>No open conflicts. Writes that a forced promotion overtakes show here.</Empty>
      )}
      {conflicts.length > 0 && (
        <Table label="Conflicts" columns={columns}>
          {conflicts.slice(0, MOST_SHOWN).map((conflict) => (
            <tr key={conflict.id}>
              <td>
                <a class="mono" href={`#/keys/${conflict.keyId}`}>
                  {conflict.keyId}
                </a>
              </td>
              <td>{conflict.operation}</td>
              <td>
                {`by ${conflict.acknowledgedBy}`}
                <small class="line">{moment(conflict.acknowledgedAt)}</small>
              </td>
              <td>
                <KeyState of={conflict.now} />
                <small class="line">{`primary ${conflict.now.primary}`}</small>
              </td>
              {mayResolve && (
                <td>
                  <button
                    type="button"
                    title={`keyfleet conflicts --resolve ${conflict.id}`}
                    onClick={() => resolve(conflict)}
                  >
                    Mark as dealt with
                  </button>
                </td>
              )}
            </tr>
          ))}
        </Table>
      )}
      <More total={conflicts.length} shown={MOST_SHOWN} command="keyfleet conflicts" />
      <Outcome action={action} />
    </Card>
  );
}

function Quarantine({ fleet }: Props) {
  const action = useAction();
  const polled = usePoll(() => api.quarantineSurvey({}), 30_000, [
    fleet.status.quarantined,
    fleet.silent,
  ]);
  const { items: records = [], unreachable } = polled.value ?? {};
  const clear = () =>
    action.run(() =>
      api.clearQuarantine({}).then(({ cleared }) => `Cleared in ${cleared.join(", ")}.`),
    );
  const button = records.length > 0 && fleet.may("clearQuarantine") && (
    <button type="button" title="keyfleet quarantine --clear" onClick={clear}>
      Clear the list
    </button>
  );
  return (
    <Card title="Quarantine" aside={button}>
      <Pending polled={polled} />
      <Unchecked regions={unreachable} />
      {unreachable?.length === 0 && records.length === 0 && (
        <Empty>Nothing is in quarantine. Forged, altered and undecodable records show here.</Empty>
      )}
      {records.length > 0 && (
        <Table label="Quarantine" columns={["When", "Refused by", "Topic", "Offset", "Reason"]}>
          {records.slice(0, MOST_SHOWN).map(({ at, region, topic, offset, reason }) => (
            <tr key={`${region} ${topic} ${offset} ${at}`}>
              <td>{moment(at)}</td>
              <td>{region}</td>
              <td>{topic}</td>
              <td>{offset}</td>
              <td class="prose">{reason}</td>
            </tr>
          ))}
        </Table>
      )}
      <More total={records.length} shown={MOST_SHOWN} command="keyfleet quarantine" />
      <Outcome action={action} />
    </Card>
  );
}

import { Diagram } from "./diagram.tsx";
import { type Fleet, linksOf, replicatorOf } from "./fleet.ts";
import { LagPlot } from "./lag-plot.tsx";
import { Badge, Card, Empty, Table } from "./parts.tsx";
import { duration, number } from "./words.ts";

export function FleetView({ fleet }: { fleet: Fleet }) {
  const { keys, conflicts, quarantined, problems, warnings } = fleet.status;
  const links = linksOf(fleet);
  const lags = links.flatMap(({ link }) => link?.lagMs ?? []);
  const worstLagMs = lags.length < links.length ? null : Math.max(0, ...lags);
  const answering = fleet.regions.length - fleet.silent.length;
  const figures = [
    ["Regions answering", `${answering} of ${fleet.regions.length}`, fleet.silent.length > 0],
    ["Keys", number(keys), false],
    ["Worst lag", duration(worstLagMs), worstLagMs === null || worstLagMs >= 1000],
    ["Open conflicts", number(conflicts), conflicts > 0],
    ["In quarantine", number(quarantined), quarantined > 0],
  ] as const;
  return (
    <>
      <dl class="figures">
        {figures.map(([name, value, alarming]) => (
          <div key={name} class="card">
            <dt>{name}</dt>
            <dd class={alarming ? "bad" : ""}>{value}</dd>
          </div>
        ))}
      </dl>
      <div class="columns">
        <Card title="Regions">
          <Diagram fleet={fleet} />
        </Card>
        <Card title="Lag">
          {links.length > 0 ? (
            <LagPlot fleet={fleet} />
          ) : (
            <Empty>A single region has no links.</Empty>
          )}
        </Card>
      </div>
      {links.length > 0 && (
        <Card title="Links">
          <Table label="Links" columns={["From", "To", "State", "Lag", "Backlog", "Cause"]}>
            {links.map(({ from, to, link, tone, words }) => (
              <tr key={`${from} ${to}`}>
                <td>{from}</td>
                <td>{to}</td>
                <td>
                  <Badge tone={tone}>{words}</Badge>
                </td>
                <td>{duration(link?.lagMs)}</td>
                <td>{link?.backlogKnown ? number(link.backlog) : "unknown"}</td>
                <td class="prose">{link?.error}</td>
              </tr>
            ))}
          </Table>
        </Card>
      )}
      <Card title="Replicators">
        <Table label="Replicators" columns={["Region", "Active replicator"]}>
          {fleet.status.regions.map((region) => (
            <tr key={region.region}>
              <td>{region.region}</td>
              <td class="mono">{replicatorOf(region)}</td>
            </tr>
          ))}
        </Table>
      </Card>
      {problems.length > 0 && (
        <Card title="Why the fleet has not converged">
          <ul>
            {problems.map((problem) => (
              <li key={problem}>{problem}</li>
            ))}
          </ul>
        </Card>
      )}
      {warnings.length > 0 && (
        <Card title="Warnings">
          <ul>
            {warnings.map((warning) => (
              <li key={warning}>{warning}</li>
            ))}
          </ul>
        </Card>
      )}
    </>
  );
}

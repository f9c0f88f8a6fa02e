/** One key: what it is, where it is, and what has happened to it in each region. */
import type { KeyPage, TimelineEvent } from "@keyfleet/operator-api";
import { api } from "./api.ts";
import type { Fleet } from "./fleet.ts";
import { useAction, usePoll } from "./hooks.ts";
import { KeyState, Role } from "./key-badges.tsx";
import { Badge, Card, Command, Outcome, Pending, Table } from "./parts.tsx";
import { duration, eventName, moment } from "./words.ts";

export function KeyView({ fleet, keyId }: { fleet: Fleet; keyId: string }) {
  const request = { key: keyId, skip: fleet.silent };
  const polled = usePoll(() => api.keyPage(request), 1000, [request]);
  const key = polled.value;
  return (
    <>
      <p>
        <a href="#/keys">← All keys</a>
      </p>
      <Pending polled={polled} />
      {key && (
        <>
          <Card title={`Key ${key.keyId}`} aside={<KeyState of={key} />}>
            <Facts of={key} />
          </Card>
          <Card title="In each region">
            <Places of={key} />
            {fleet.may("setKeyUsage") && key.status === "CREATE_COMPLETE" && (
              <UsageSwitches of={key} />
            )}
          </Card>
          <Card title="Timeline">
            <Timeline of={key} />
          </Card>
        </>
      )}
    </>
  );
}

function Facts({ of: key }: { of: KeyPage }) {
  const { usage, algorithm, keyClass, modes } = key.attributes;
  const facts = {
    Usage: usage,
    Algorithm: `${algorithm}, ${keyClass}`,
    "Modes of use": modes.join(", "),
    "Check value": `${key.checkValue} (${key.checkValueAlgorithm})`,
    Origin: `${key.origin}, ${key.exportable ? "exportable" : "not exportable"}`,
    Created: moment(key.createdAt),
    ...(key.deleteAt && { Destruction: moment(key.deleteAt) }),
    ARN: key.arn,
  };
  return (
    <dl class="facts">
      {Object.entries(facts).map(([name, value]) => (
        <div key={name}>
          <dt>{name}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
  );
}

/** `mirrored` is undefined for a key with no mirror, whose names are all their regions' own. */
function Name({ text, mirrored }: { text: string; mirrored: boolean | undefined }) {
  return (
    <span class={mirrored === false ? "tag own" : "tag"}>
      <bdi>{text}</bdi>
      {mirrored !== undefined && <small>{mirrored ? " mirrored" : " own"}</small>}
    </span>
  );
}

function Places({ of: key }: { of: KeyPage }) {
  const hasMirror = key.regions.some(({ mirrored }) => mirrored);
  const originOf = (followed: string[] = [], name: string) =>
    hasMirror ? followed.includes(name) : undefined;
  return (
    <Table label="Regions" columns={["Region", "Role", "Version", "Aliases", "Tags"]}>
      {key.regions.map((place) => (
        <tr key={place.region}>
          <td>{place.region}</td>
          <td>
            <Role cell={place} />
          </td>
          <td class="mono">{place.version}</td>
          <td class="prose">
            {place.aliases.map((name) => (
              <Name key={name} text={name} mirrored={originOf(place.mirrored?.aliases, name)} />
            ))}
          </td>
          <td class="prose">
            {place.tags.map(({ Key, Value }) => (
              <Name
                key={Key}
                text={`${Key}=${Value}`}
                mirrored={originOf(place.mirrored?.tagKeys, Key)}
              />
            ))}
          </td>
        </tr>
      ))}
    </Table>
  );
}

/** A deposed primary gets this button too, so that a drill can make a conflict. */
function UsageSwitches({ of: { keyId, regions } }: { of: KeyPage }) {
  const action = useAction();
  const writers = regions.filter(({ state }) => state === "primary" || state === "deposed");
  return (
    <>
      {writers.map(({ region, arn, usable }) => {
        const verb = usable ? "Stop" : "Start";
        const flip = async () => {
          await api.setKeyUsage({ region, keyId, enabled: !usable });
          return `${region} has ${usable ? "stopped" : "started"} the key.`;
        };
        return (
          <div key={region} class="fields action">
            <button
              type="button"
              onClick={() => action.run(flip)}
            >{`${verb} usage in ${region}`}</button>
            <Command
              text={`aws payment-cryptography ${verb.toLowerCase()}-key-usage --region ${region} --key-identifier ${arn}`}
            />
          </div>
        );
      })}
      <Outcome action={action} />
    </>
  );
}

function Timeline({ of: { timeline, regions } }: { of: KeyPage }) {
  return (
    <Table label="Events" columns={["When", "Event", ...regions.map(({ region }) => region)]}>
      {timeline.map((event) => (
        <tr key={event.version} class="event">
          <td>{moment(event.at)}</td>
          <td>
            {eventName(event.type)} {event.conflict && <Badge tone="bad">conflict</Badge>}
          </td>
          {regions.map(({ region }) => (
            <td key={region}>{arrival(event, region)}</td>
          ))}
        </tr>
      ))}
    </Table>
  );
}

function arrival({ region: writer, at, appliedAt }: TimelineEvent, region: string) {
  if (region === writer) return <Badge tone="info">written</Badge>;
  const applied = appliedAt[region];
  if (applied === undefined) return <span class="dim">not applied</span>;
  return <Badge tone="good">{`+${duration(Math.max(applied - at, 0))}`}</Badge>;
}

/** Breaking a dev fleet on purpose, with the command for each action beside it. */

import type { Fault, FaultsInEffect } from "@keyfleet/operator-api";
import { useState } from "preact/hooks";
import { api } from "./api.ts";
import { Diagram } from "./diagram.tsx";
import type { Fleet } from "./fleet.ts";
import { useAction, usePoll } from "./hooks.ts";
import { Badge, Card, Command, Form, Outcome, Select, useRegionPair } from "./parts.tsx";
import { duration } from "./words.ts";

const SAMPLE_ATTRIBUTES =
  "KeyUsage=TR31_C0_CARD_VERIFICATION_KEY,KeyClass=SYMMETRIC_KEY,KeyAlgorithm=TDES_2KEY," +
  "KeyModesOfUse={Generate=true,Verify=true}";

type Props = { regions: string[] };

export function DrillsView({ fleet }: { fleet: Fleet }) {
  const faults = usePoll(() => api.faults({}), 500).value;
  const { regions } = fleet;
  return (
    <div class="columns">
      <div>
        <Card title="Regions">
          <Diagram fleet={fleet} />
        </Card>
        <InEffect faults={faults} />
        <PlayScenario playing={faults?.scenario} />
      </div>
      <div>
        <SampleKey regions={regions} />
        <BreakRegion regions={regions} />
        {regions.length > 1 && <DelayLink regions={regions} />}
      </div>
    </div>
  );
}

function InEffect({ faults }: { faults: FaultsInEffect | undefined }) {
  const action = useAction();
  const lines = [
    ...(faults?.faults ?? []).map(describe),
    ...(faults?.errors ?? []).map(
      ({ region = "every region", operation = "all", error = "latency" }) =>
        `${error} on ${operation} calls in ${region}`,
    ),
  ];
  const heal = () => action.run(() => api.clearFaults({}).then(() => "All faults have ended."));
  return (
    <Card
      title="Faults in effect"
      aside={
        <button type="button" class="main" onClick={heal}>
          Heal
        </button>
      }
    >
      <p class="badges">
        {lines.length === 0 && <span class="dim">None.</span>}
        {lines.map((line) => (
          <Badge key={line} tone="warn">
            {line}
          </Badge>
        ))}
      </p>
      <Command text="keyfleet fault clear" />
      <Outcome action={action} />
    </Card>
  );
}

function describe(fault: Fault): string {
  if (fault.kind === "delay") return `${fault.from} → ${fault.to} is ${duration(fault.ms)} late`;
  if (fault.kind === "cut") return `${fault.from} → ${fault.to} is cut`;
  if (fault.kind === "log-outage") return `The log of ${fault.region ?? "every region"} is away`;
  return `${fault.region} is ${fault.kind === "down" ? "down" : "isolated"}`;
}

function SampleKey({ regions }: Props) {
  const action = useAction();
  const [region, setRegion] = useState(regions[0] ?? "");
  const [keyId, setKeyId] = useState("");
  const replicas = regions.filter((name) => name !== region);
  const create = async () => {
    setKeyId((await api.createSampleKey({ region, replicas })).keyId);
    return `Created in ${region}.`;
  };
  const replication = replicas.length > 0 ? ` --replication-regions ${replicas.join(" ")}` : "";
  return (
    <Card title="Create a sample key">
      <Form onSubmit={() => action.run(create)}>
        <Select label="Primary region" value={region} options={regions} onChange={setRegion} />
        <button type="submit" class="main">
          Create key
        </button>
        {keyId && <a href={`#/keys/${keyId}`}>{`Watch ${keyId}`}</a>}
      </Form>
      <Command
        text={`aws payment-cryptography create-key --region ${region} --exportable${replication} --key-attributes '${SAMPLE_ATTRIBUTES}'`}
      />
      <Outcome action={action} />
    </Card>
  );
}

function BreakRegion({ regions }: Props) {
  const action = useAction();
  const [region, setRegion] = useState(regions[0] ?? "");
  const [kind, setKind] = useState("isolate");
  const fault = { kind, region } as Fault;
  return (
    <Card title="Break a region">
      <Form
        onSubmit={() => action.run(() => api.addFault(fault).then(() => `${describe(fault)}.`))}
      >
        <Select label="Region" value={region} options={regions} onChange={setRegion} />
        <Select
          label="Fault"
          value={kind}
          options={[
            ["isolate", "No events in or out"],
            ["down", "No answers at all"],
          ]}
          onChange={setKind}
        />
        <button type="submit">{kind === "down" ? "Take down" : "Isolate"}</button>
      </Form>
      <Command text={`keyfleet fault ${kind} ${region}`} />
      <Outcome action={action} />
    </Card>
  );
}

function DelayLink({ regions }: Props) {
  const action = useAction();
  const { from, to, fields } = useRegionPair(regions);
  const [ms, setMs] = useState("2000");
  const fault: Fault = { kind: "delay", from, to, ms: Number(ms) };
  return (
    <Card title="Delay a link">
      <Form
        onSubmit={() => action.run(() => api.addFault(fault).then(() => `${describe(fault)}.`))}
      >
        {fields}
        <label>
          Milliseconds
          <input
            type="number"
            required
            min={0}
            max={3_600_000}
            value={ms}
            onInput={(event) => setMs(event.currentTarget.value)}
          />
        </label>
        <button type="submit">Delay</button>
      </Form>
      <Command text={`keyfleet fault delay ${from} ${to} --ms ${fault.ms}`} />
      <Outcome action={action} />
    </Card>
  );
}

function PlayScenario({ playing }: { playing: FaultsInEffect["scenario"] }) {
  const action = useAction();
  const scenarios = usePoll(() => api.scenarios({}), 600_000).value ?? [];
  const [wanted, setWanted] = useState("split-brain");
  const chosen = scenarios.find(({ name }) => name === wanted) ?? scenarios[0];
  if (!chosen) return null;
  const { name, description } = chosen;
  return (
    <Card title="Play a scenario">
      <Form onSubmit={() => action.run(() => api.playScenario({ name }).then(() => ""))}>
        <Select
          label="Scenario"
          value={name}
          options={scenarios.map((each) => each.name)}
          onChange={setWanted}
        />
        <button type="submit">Play</button>
      </Form>
      <p class="dim">{description}</p>
      <Command text={`keyfleet fault play ${name}`} />
      {playing && (
        <>
          <label class="action">
            {`${playing.name} ${playing.over ? "is over" : "is playing"}`}
            <progress
              max={playing.durationMs}
              value={playing.over ? playing.durationMs : Date.now() - playing.startedAt}
            />
          </label>
          <ol>
            {playing.steps.map(({ label, startMs, endMs, outcome }) => (
              <li
                key={`${startMs} ${label}`}
              >{`${label}: ${endMs === undefined ? "under way" : (outcome ?? "over")}`}</li>
            ))}
          </ol>
        </>
      )}
      <Outcome action={action} />
    </Card>
  );
}

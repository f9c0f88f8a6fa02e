/** The frame around the views. It keeps the fleet's status fresh for all of them. */

import type { Session } from "@keyfleet/operator-api";
import { useEffect, useRef } from "preact/hooks";
import { api } from "./api.ts";
import { DrillsView } from "./drills-view.tsx";
import { FailoverView } from "./failover-view.tsx";
import type { Fleet } from "./fleet.ts";
import { FleetView } from "./fleet-view.tsx";
import { usePoll } from "./hooks.ts";
import { KeyView } from "./key-view.tsx";
import { KeysView } from "./keys-view.tsx";
import { Badge, Pending } from "./parts.tsx";

const KEPT_MS = 180_000;
const VIEWS = { fleet: FleetView, keys: KeysView, drills: DrillsView, failover: FailoverView };

interface Props {
  session: Session;
  /** What follows `#/`. */
  path: string;
  onSignOut(refused: boolean): void;
}

export function Shell({ session, path, onSignOut }: Props) {
  const past = useRef<Fleet["past"]>([]);
  const polled = usePoll(async () => {
    const status = await api.status({});
    const at = Date.now();
    past.current = [
      ...past.current.filter((each) => each.at > at - KEPT_MS),
      { at, links: status.links },
    ];
    return status;
  }, 1000);
  const { value: status, error } = polled;
  const may: Fleet["may"] = (method) => session.methods.includes(method);
  const names = (Object.keys(VIEWS) as (keyof typeof VIEWS)[]).filter(
    (name) => name !== "drills" || may("addFault"),
  );
  const [wanted, keyId] = path.split("/");
  const current = names.find((name) => name === wanted) ?? "fleet";
  useEffect(() => {
    document.title = `${keyId ?? titleOf(current)} · keyfleet`;
    if (error?.status === 401) onSignOut(true);
  }, [path, error]);

  const fleet: Fleet | undefined = status && {
    ...{ status, may, past: past.current },
    regions: status.regions.map(({ region }) => region),
    silent: status.regions.flatMap(({ region, reachable }) => (reachable ? [] : region)),
  };
  const View = VIEWS[current];
  const isAway = error?.status === 0;
  return (
    <>
      <header class="top">
        <h1 class="brand">
          <img src="icon.svg" alt="" />
          keyfleet
        </h1>
        <nav aria-label="Views">
          {names.map((name) => (
            <a key={name} href={`#/${name}`} aria-current={name === current ? "page" : undefined}>
              {titleOf(name)}
            </a>
          ))}
        </nav>
        <div class="session">
          {status && !error && (
            <Badge tone={status.converged ? "good" : "warn"}>
              {status.converged ? "Converged" : "Not converged"}
            </Badge>
          )}
          <span class="dim">
            {session.access === "read" ? `${session.name}, read-only` : session.name}
          </span>
          <button type="button" onClick={() => onSignOut(false)}>
            Sign out
          </button>
        </div>
      </header>
      <main>
        {isAway && <Away />}
        <Pending polled={polled} />
        <div class={isAway ? "stale" : ""}>
          {fleet &&
            (current === "keys" && keyId ? (
              <KeyView key={keyId} fleet={fleet} keyId={keyId} />
            ) : (
              <View fleet={fleet} />
            ))}
        </div>
      </main>
    </>
  );
}

export function Away() {
  return (
    <p class="notice bad" role="alert">
      <b>Disconnected.</b> keyfleet does not answer at {location.host}, so what shows here may be
      out of date. The page keeps trying.
    </p>
  );
}

const titleOf = (name: string) => name.charAt(0).toUpperCase() + name.slice(1);

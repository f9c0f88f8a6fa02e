import { useEffect, useState } from "preact/hooks";
import { api } from "./api.ts";
import type { Fleet } from "./fleet.ts";
import { usePoll } from "./hooks.ts";
import { KeyState, Role } from "./key-badges.tsx";
import { Card, Empty, Pending, Select, Table } from "./parts.tsx";
import { count, usage } from "./words.ts";

const TYPING_PAUSE_MS = 200;
/** `pages` holds where each page before this one ended. */
const UNFILTERED = { search: "", primary: "", only: "", pages: [] as string[] };

/** Kept here, so that the way back from a key leads to the same page. */
let lastQuery = UNFILTERED;

export function KeysView({ fleet }: { fleet: Fleet }) {
  const [query, setQuery] = useState(lastQuery);
  const [typed, setTyped] = useState(query.search);
  lastQuery = query;
  const filter = (change: Partial<typeof query>) =>
    setQuery((now) => ({ ...now, ...change, pages: [] }));
  useEffect(() => {
    const timer = setTimeout(
      () => typed !== query.search && filter({ search: typed }),
      TYPING_PAUSE_MS,
    );
    return () => clearTimeout(timer);
  }, [typed]);

  const { search, pages } = query;
  const request = {
    search,
    primary: query.primary || undefined,
    only: (query.only || undefined) as "conflicts" | undefined,
    after: pages.at(-1),
    skip: fleet.silent,
  };
  // A search reads every key, so it is repeated less often.
  const polled = usePoll(() => api.keyTable(request), search ? 5000 : 1000, [request]);
  const { rows = [], next } = polled.value ?? {};
  const isFiltered = Boolean(search || query.primary || query.only || pages.length > 0);
  return (
    <Card
      title="Keys"
      aside={<span class="dim">{count(fleet.status.keys, "key")} in the fleet</span>}
    >
      <div class="fields">
        <label class="wide">
          Search
          <input
            type="search"
            value={typed}
            maxLength={400}
            placeholder="Id, ARN, alias, tag, check value, usage or algorithm"
            onInput={(event) => setTyped(event.currentTarget.value)}
          />
        </label>
        <Select
          label="Primary"
          value={query.primary}
          options={[["", "Any region"], ...fleet.regions]}
          onChange={(primary) => filter({ primary })}
        />
        <Select
          label="Show"
          value={query.only}
          options={[
            ["", "All keys"],
            ["unconfirmed", "Not synchronized"],
            ["conflicts", "With conflicts"],
          ]}
          onChange={(only) => filter({ only })}
        />
      </div>
      <Pending polled={polled} />
      {polled.value && rows.length === 0 && (
        <Empty>
          {isFiltered ? "No key matches." : "There are no keys yet. Create one with any AWS client"}
          {!isFiltered &&
            (fleet.may("createSampleKey") ? (
              <>
                , or <a href="#/drills">make a sample key</a>.
              </>
            ) : (
              "."
            ))}
        </Empty>
      )}
      {rows.length > 0 && (
        <Table label="Keys" columns={["Key", "Usage", "Check value", "State", ...fleet.regions]}>
          {rows.map((row) => (
            <tr key={row.keyId}>
              <td>
                <a class="mono" href={`#/keys/${row.keyId}`}>
                  {row.keyId}
                </a>
                <small class="line prose">{row.aliases.slice(0, 3).join(", ")}</small>
              </td>
              <td>
                {usage(row.attributes.usage)}
                <small class="line">{row.attributes.algorithm}</small>
              </td>
              <td class="mono">{row.checkValue}</td>
              <td>
                <KeyState of={row} />
              </td>
              {fleet.regions.map((region) => (
                <td key={region}>
                  <Role cell={row.cells[region]} />
                </td>
              ))}
            </tr>
          ))}
        </Table>
      )}
      {(next || pages.length > 0) && (
        <nav class="pages" aria-label="Pages">
          <button
            type="button"
            disabled={pages.length === 0}
            onClick={() => setQuery({ ...query, pages: pages.slice(0, -1) })}
          >
            Previous
          </button>
          <span>Page {pages.length + 1}</span>
          <button
            type="button"
            disabled={!next}
            onClick={() =>
              next && next !== pages.at(-1) && setQuery({ ...query, pages: [...pages, next] })
            }
          >
            Next
          </button>
        </nav>
      )}
    </Card>
  );
}

/** The pieces that every view is made of. */
import type { ComponentChildren } from "preact";
import { useState } from "preact/hooks";
import type { Action, Polled } from "./hooks.ts";

export type Tone = "good" | "warn" | "bad" | "info" | "quiet";
type Parent = { children?: ComponentChildren };

export function Card({
  title,
  aside,
  children,
}: Parent & { title: string; aside?: ComponentChildren }) {
  return (
    <section class="card" aria-label={title}>
      <header>
        <h2>{title}</h2>
        {aside}
      </header>
      {children}
    </section>
  );
}

export function Badge({ tone, children }: Parent & { tone: Tone }) {
  return <span class={`badge ${tone}`}>{children}</span>;
}

export function Empty({ children }: Parent) {
  return <div class="empty">{children}</div>;
}

/** Shows nothing once there is an answer and no error. */
export function Pending({ polled: { value, error } }: { polled: Polled<unknown> }) {
  // The page's banner tells of a keyfleet that does not answer at all.
  if (error && error.status !== 0)
    return (
      <p class="notice bad" role="alert">
        {error.message}
      </p>
    );
  return value === undefined ? <Empty>Loading…</Empty> : null;
}

export function Table({ label, columns, children }: Parent & { label: string; columns: string[] }) {
  return (
    // biome-ignore lint/a11y/noNoninteractiveTabindex: what scrolls must be within the keyboard's reach.
    <section class="scroll" aria-label={`${label} table`} tabIndex={0}>
      <table>
        <thead>
          <tr>
            {columns.map((name) => (
              <th key={name} scope="col">
                {name}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>{children}</tbody>
      </table>
    </section>
  );
}

/** The same action, for a terminal. */
export function Command({ text }: { text: string }) {
  const [copied, setCopied] = useState("");
  return (
    <div class="command">
      <code>
        {/* A line may not break inside a flag. */}
        {text.split(/( )/).map((word) => (word === " " ? word : <span key={word}>{word}</span>))}
      </code>
      {navigator.clipboard && (
        <button
          type="button"
          aria-label={`Copy: ${text}`}
          onClick={() => navigator.clipboard.writeText(text).then(() => setCopied(text))}
        >
          {copied === text ? "Copied" : "Copy"}
        </button>
      )}
    </div>
  );
}

export function Outcome({ action: { outcome, busy } }: { action: Action }) {
  const text = outcome?.text ?? (busy ? "Working…" : "");
  return (
    <p class={`outcome ${outcome?.failed ? "bad" : ""}`} role="status">
      {text}
    </p>
  );
}

interface SelectProps {
  label: string;
  value: string;
  /** Values, or pairs of a value and its words. */
  options: (string | [string, string])[];
  onChange(value: string): void;
}

export function Select({ label, value, options, onChange }: SelectProps) {
  return (
    <label>
      {label}
      <select
        aria-label={label}
        value={value}
        onChange={(event) => onChange(event.currentTarget.value)}
      >
        {options
          .map((option) => (typeof option === "string" ? [option, option] : option))
          .map(([each, words]) => (
            <option key={each} value={each}>
              {words}
            </option>
          ))}
      </select>
    </label>
  );
}

/** A choice of two different regions. */
export function useRegionPair(regions: string[]) {
  const [from, setFrom] = useState(regions[0] ?? "");
  const [wanted, setTo] = useState("");
  const others = regions.filter((region) => region !== from);
  const to = others.includes(wanted) ? wanted : (others[0] ?? "");
  const fields = (
    <>
      <Select label="From" value={from} options={regions} onChange={setFrom} />
      <Select label="To" value={to} options={others} onChange={setTo} />
    </>
  );
  return { from, to, fields };
}

export function Form({ onSubmit, children }: Parent & { onSubmit(): void }) {
  const submit = (event: Event) => {
    event.preventDefault();
    onSubmit();
  };
  return (
    <form class="fields" onSubmit={submit}>
      {children}
    </form>
  );
}

/** Gathers findings in groups and within bounds. It imports types alone, for the console's sake. */
import type { Finding, FindingGroup, Findings, ReadinessNote } from "@keyfleet/operator-api";

const MOST_PER_KIND = 1000;
const MOST_PER_GROUP = 20;
/** Scripts mend these one by one, so they are listed up to the limit of their kind. */
const LISTED_IN_FULL: Finding["kind"][] = [
  "no-replica",
  "replica-behind",
  "alias-missing",
  "alias-differs",
];

export class Tally {
  readonly #counts: Findings["counts"] = {};
  readonly #findings: Finding[] = [];
  readonly #groups = new Map<string, FindingGroup>();
  readonly #notes = new Map<string, ReadinessNote>();
  /** How many are kept, by kind and by group. */
  readonly #kept = new Map<string, number>();

  /** Without a `group`, the finding is one of its own. `command` mends the whole group. */
  add(finding: Finding, command?: string): void {
    const { kind, region, principal, operations, fixable, group = finding.problem } = finding;
    this.#counts[kind] = (this.#counts[kind] ?? 0) + 1;
    const common = { kind, region, principal, operations, fixable };
    this.#addGroup({ ...common, summary: group, count: 1, command });
    this.#keep({ ...finding, group });
  }

  note(text: string, count?: number, commands?: string[]): void {
    const before = this.#notes.get(text);
    const note: ReadinessNote = { text, count: count && (before?.count ?? 0) + count };
    if (commands)
      note.commands = [...(before?.commands ?? []), ...commands].slice(0, MOST_PER_KIND);
    this.#notes.set(text, note);
  }

  merge({ counts, findings, groups, notes }: Findings): void {
    // Each step names the regions that it could not check.
    const unchecked = this.#findings.filter(({ kind }) => kind === "region-unreachable");
    const isNews = (it: Pick<Finding, "kind" | "region">) =>
      it.kind !== "region-unreachable" || !unchecked.some(({ region }) => region === it.region);
    for (const [kind, count] of Object.entries(counts) as [Finding["kind"], number][]) {
      const repeated = findings.filter((it) => it.kind === kind && !isNews(it)).length;
      this.#counts[kind] = (this.#counts[kind] ?? 0) + count - repeated;
    }
    for (const group of groups.filter(isNews)) this.#addGroup(group);
    for (const finding of findings.filter(isNews)) this.#keep(finding);
    for (const { text, count, commands } of notes) this.note(text, count, commands);
  }

  result(): Findings {
    const [groups, notes] = [[...this.#groups.values()], [...this.#notes.values()]];
    return { counts: this.#counts, findings: this.#findings, groups, notes };
  }

  #addGroup(group: FindingGroup): void {
    const known = this.#groups.get(group.summary);
    if (known) known.count += group.count;
    else if (this.#take(`groups of ${group.kind}`, MOST_PER_KIND)) {
      this.#groups.set(group.summary, { ...group });
    }
  }

  /** Every group keeps its first finding, however many of that kind came before. */
  #keep(finding: Finding): void {
    const { kind, group = "" } = finding;
    if (!this.#groups.has(group)) return;
    const isFirst = !this.#kept.has(group);
    const fitsGroup = this.#take(group, LISTED_IN_FULL.includes(kind) ? Infinity : MOST_PER_GROUP);
    if (fitsGroup && (this.#take(kind, MOST_PER_KIND) || isFirst)) this.#findings.push(finding);
  }

  #take(counter: string, limit: number): boolean {
    const taken = this.#kept.get(counter) ?? 0;
    if (taken < limit) this.#kept.set(counter, taken + 1);
    return taken < limit;
  }
}

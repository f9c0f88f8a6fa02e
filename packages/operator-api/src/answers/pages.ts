/** Answers that come a page at a time, or from several regions. */

export interface UnreachableRegion {
  region: string;
  reachable: false;
  error: string;
}

/** What the regions that answer have, and which regions do not answer. */
export interface Survey<Item> {
  items: Item[];
  unreachable: UnreachableRegion[];
}

export interface Page<Item> {
  items: Item[];
  /** Pass it as `after` for more. */
  next?: string;
}

export async function allItems<Item>(
  fetch: (after: string | undefined) => Promise<Page<Item>>,
): Promise<Item[]> {
  const items: Item[] = [];
  for (let after: string | undefined; ; ) {
    const page = await fetch(after);
    items.push(...page.items);
    if (!page.next) return items;
    after = page.next;
  }
}

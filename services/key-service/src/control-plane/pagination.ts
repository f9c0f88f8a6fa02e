import { hash } from "node:crypto";
import { ValidationException } from "@keyfleet/aws-protocol";
import type { Call } from "../call.ts";

const DEFAULT_PAGE_SIZE = 50;

interface PageRequest {
  NextToken?: string;
  MaxResults?: number;
}

interface Listing<Item> {
  /** Whatever narrows the listing. A token is good only with the same filter. */
  filter: string | undefined;
  fetch(after: string | undefined, limit: number): Promise<Item[]>;
  positionOf(item: Item): string;
}

/** A token is the last item's position and a checksum. It grants nothing, so it is not signed. */
export async function pageOf<Item>(
  call: Call,
  request: PageRequest,
  listing: Listing<Item>,
): Promise<{ items: Item[]; NextToken: string | undefined }> {
  const tokenFor = (position: string) => {
    const { operation, region, caller } = call;
    const scope = [operation, region.name, caller.accountId, listing.filter, position];
    const checksum = hash("sha256", JSON.stringify(scope), "base64url").slice(0, 12);
    return checksum + Buffer.from(position).toString("base64url");
  };
  const after =
    request.NextToken && Buffer.from(request.NextToken.slice(12), "base64url").toString();
  if (after !== undefined && (after.includes("\0") || tokenFor(after) !== request.NextToken)) {
    throw new ValidationException("NextToken is not one that this listing gave out.");
  }
  const size = request.MaxResults ?? DEFAULT_PAGE_SIZE;
  const found = await listing.fetch(after, size + 1);
  const last = found.length > size ? found[size - 1] : undefined;
  return { items: found.slice(0, size), NextToken: last && tokenFor(listing.positionOf(last)) };
}

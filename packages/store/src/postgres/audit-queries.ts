import type { AuditRecord } from "@keyfleet/domain";
import { and, asc, desc, gt, gte, lte, sql } from "drizzle-orm";
import type { NodePgDatabase } from "drizzle-orm/node-postgres";
import type { AuditQuery } from "../store.ts";
import { audit } from "./schema.ts";

export function selectAudit(database: NodePgDatabase, query: AuditQuery): Promise<AuditRecord[]> {
  const { after, through, since, until, containing = [] } = query;
  return database
    .select()
    .from(audit)
    .where(
      and(
        gt(audit.sequence, after),
        lte(audit.sequence, through),
        since === undefined ? undefined : gte(audit.at, since),
        until === undefined ? undefined : lte(audit.at, until),
        ...containing.map((text) => sql`strpos(${audit.text}, ${text}) > 0`),
      ),
    )
    .orderBy(query.newestFirst ? desc(audit.sequence) : asc(audit.sequence))
    .limit(query.limit);
}

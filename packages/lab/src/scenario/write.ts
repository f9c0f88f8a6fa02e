/** A scenario as the file that reads back to it. */
import { Document, isMap, visit } from "yaml";
import type { Scenario } from "./scenario.ts";

const TIMES = ["duration", "latency", "at", "for", "by", "recoversWithin", "lagAtMost"];

export function scenarioText(scenario: Scenario): string {
  const withUnits = (name: string, value: unknown) => {
    if (!TIMES.includes(name) || typeof value !== "number") return value;
    return value % 1000 === 0 ? `${value / 1000}s` : `${value}ms`;
  };
  const document = new Document(JSON.parse(JSON.stringify(scenario, withUnits)));
  visit(document, {
    Collection(_key, node, path) {
      node.flow = path.length > 1 && (isMap(node) || !node.items.some(isMap));
    },
  });
  return document.toString({ lineWidth: 0 });
}

/** Requests drawn from an operation's schema, close enough to a good one to reach the algorithms. */
import { dataPlaneRequests } from "@keyfleet/aws-protocol";
import fc from "fast-check";
import { z } from "zod";

export function variedInputs(operation: string, goodInputs: object[], aliases: string[]) {
  const schema = z.toJSONSchema(dataPlaneRequests[operation]);
  return fc.oneof(...goodInputs.map((good) => varied(schema, good, aliases)));
}

const mostly = (usual, other, weight = 6) => fc.oneof({ arbitrary: usual, weight }, other);

function varied(schema, good, aliases) {
  if (schema.type !== "object") {
    const fresh = freshValue(schema, aliases);
    return good === undefined ? fresh : mostly(fc.constant(good), fresh);
  }
  const members = Object.entries(schema.properties ?? {}).map(([name, member]) => {
    return {
      name,
      value: varied(member, good?.[name], aliases),
      given: good?.[name] !== undefined,
    };
  });
  if (schema.union) {
    const only = ({ name, value }) => fc.record({ [name]: value });
    const any = fc.oneof(...members.map(only));
    const chosen = members.find(({ given }) => given);
    return chosen ? mostly(only(chosen), any, 3) : any;
  }
  const absent = fc.constant(undefined);
  const entries = members.map(({ name, value, given }) => {
    if (schema.required?.includes(name)) return [name, value];
    return [name, given ? mostly(value, absent) : mostly(absent, value)];
  });
  return fc.record(Object.fromEntries(entries));
}

function freshValue(schema, aliases) {
  const { minimum, maximum, minLength, maxLength } = schema;
  if (schema.enum) return fc.constantFrom(...schema.enum);
  if (schema.type === "integer") return fc.integer({ min: minimum, max: maximum });
  const pattern = JSON.stringify(schema);
  if (pattern.includes("alias")) return fc.constantFrom(...aliases);
  const unit = fc.constantFrom(...(/a-f/.test(pattern) ? "0123456789abcdefABCDEF" : "0123456789"));
  const blockLengths = [16, 20, 24, 32, 48, 64, 512].filter(
    (n) => n >= minLength && n <= maxLength,
  );
  const length = fc.oneof(
    fc.constantFrom(minLength, maxLength, ...blockLengths),
    fc.integer({ min: minLength, max: Math.min(maxLength, minLength + 80) }),
  );
  // A short run, repeated, keeps long values cheap and makes all zeros and all ones likely.
  const run = fc.string({ unit, minLength: 1, maxLength: 16 });
  return fc.tuple(run, length).map(([text, count]) => "".padEnd(count, text));
}

import pg from "pg";
import { expect, it } from "vitest";
import { driverUrl, newUrlProblem, urlProblem, withDatabase } from "./url.ts";

it.each([
  ["postgres://u:p%40s%2Fs%23%3F%25@db.example:6432/keys", "db.example"],
  ["postgresql://u@[::1]:5432/keys?sslmode=disable", "::1"],
  ["postgres://u:p@/keys?host=/run/postgresql", "/run/postgresql"],
  ["postgres://u@%2Frun%2Fpostgresql/keys", "/run/postgresql"],
  ["postgres://db.example/keys?user=u@corp&sslrootcert=system", "db.example"],
])("accepts %s, and keeps its host when it changes the database", (url, host) => {
  expect(newUrlProblem(url)).toBeUndefined();
  const client = (text) => new pg.Client({ connectionString: driverUrl(text) });
  expect(client(url)).toMatchObject({ host, database: "keys" });
  expect(client(withDatabase(url, "postgres"))).toMatchObject({ host, database: "postgres" });
});

it.each([
  "hunter@2/x",
  "12/hunter",
  "12#hunter",
  "12?hunter",
  "hunter/2",
  "a@hunter#2",
  "1?a=hunter",
])("refuses the password %s, which would name another host, and does not repeat it", (password) => {
  const problem = urlProblem(`postgres://u:${password}@db.example/keys`);
  expect(problem).toContain("%40 %2F %23");
  expect(problem).not.toContain("hunter");
});

it.each(["p@ss", "100%"])(
  "lets a running fleet keep the password %s, but no new one",
  (password) => {
    const url = `postgres://u:${password}@db.example/keys`;
    expect(urlProblem(url)).toBeUndefined();
    expect(newUrlProblem(url)).toContain("two ways");
  },
);

it("refuses a list of hosts, and libpq's other syntax", () => {
  expect(urlProblem("postgres://u@a:5432,b:5432/keys")).toContain("several hosts");
  expect(urlProblem("host=a dbname=keys")).toContain("must be postgres://");
});

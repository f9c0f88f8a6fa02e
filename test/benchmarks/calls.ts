/** Calls a second of one key service on one core, beside a bare echo and the two peers. */

import { randomBytes } from "node:crypto";
import { buildReleased, hasReleasedCommit } from "../support/builds.ts";
import { freePort } from "../support/deployment.ts";
import { keyfleet } from "../support/keyfleet.ts";
import { type Bench, bundled, onPath } from "./bench.ts";
import { type BenchFleet, HOME, startBenchFleet } from "./bench-fleet.ts";
import { awsRequests, drive, httpRequest, Line } from "./load.ts";
import { compare } from "./measure.ts";
import { PAYMENT_KEYS, paymentRequests } from "./payment-requests.ts";

const unit = "calls/s";
/** In one plain round, moto answers only two or three calls on each connection. */
const SLOW_ROUNDS = 5;

export async function calls(bench: Bench): Promise<void> {
  const { rounds, roundMs: ms, requests: count } = bench.sizes;
  const fleet = await startBenchFleet(bench, [HOME]);
  const inputs = paymentRequests(await importKeys(fleet));
  const startEcho = (mode: string) =>
    startServer(bench, process.execPath, (port) => [bundled("echo-server"), port, mode]);
  const [echo, echoInTurns] = [await startEcho("bare"), await startEcho("in-turns")];
  const kms = await startServer(bench, onPath("local-kms"), () => [], {
    KMS_DATA_PATH: bench.folder(),
  });
  const moto = await startServer(bench, onPath("moto_server"), (port) => [
    ...["-H", "127.0.0.1", "-p", port],
  ]);
  bench.pinToOneCore([
    fleet.pids[0],
    ...[echo, echoInTurns, kms, moto].flatMap((peer) => peer?.pid ?? []),
  ]);

  /** Signed beforehand, and more of them than a round sends. */
  const rateOf = (endpoint: string, make: (index: number) => Buffer) => {
    const pool = Array.from({ length: count }, (_, index) => make(index));
    return (to = endpoint) => drive({ endpoint: to, ms, request: (index) => pool[index] });
  };

  for (const [what, input] of Object.entries(inputs)) {
    const ours = rateOf(fleet.endpoint, (index) => fleet.sign(what, input(index)));
    const baseline = ["Fastify echo", () => ours(echo.endpoint)];
    bench.report(await compare({ what, unit, rounds, ours, baseline }));
    if (what !== "EncryptData") continue;
    const inTurns = ["Fastify echo, taking calls in turns", () => ours(echoInTurns.endpoint)];
    bench.report(await compare({ what, unit, rounds, ours, baseline: inTurns }));
    if (!kms) continue;
    const encrypt = rateOf(kms.endpoint, await kmsEncryption(kms.endpoint));
    bench.report(await compare({ what, unit, rounds, ours, baseline: ["local-kms", encrypt] }));
  }

  if (!kms) console.error("local-kms is not on the PATH, so it is left out.");
  if (!moto) return console.error("moto_server is not on the PATH, so it is left out.");
  const sides = [fleet.endpoint, moto.endpoint].map((endpoint) =>
    controlPlane(fleet, endpoint, SLOW_ROUNDS * ms),
  );
  // moto loads a service at its first call, and fails others that come meanwhile.
  const refusal = await sides[1].CreateKey(1).then(() => "", String);
  if (refusal) return console.error("This moto has no CreateKey (5.2.3 has), so it is left out.");
  for (const what of ["CreateKey", "GetKey"]) {
    const [ours, theirs] = sides.map((side) => side[what]);
    bench.report(await compare({ what, unit, rounds, ours, baseline: ["moto", theirs] }));
  }
}

/** This checkout beside the released commit. They take turns on one core. */
export async function released(bench: Bench): Promise<void> {
  if (!hasReleasedCommit()) return console.error("The released commit is not in this clone.");
  const { rounds, roundMs: ms, requests: count } = bench.sizes;
  const fleets = [
    await startBenchFleet(bench, [HOME]),
    await startBenchFleet(bench, [HOME], { command: await buildReleased() }),
  ];
  const sides = [];
  for (const fleet of fleets) {
    const input = paymentRequests(await importKeys(fleet)).EncryptData;
    const pool = Array.from({ length: count }, (_, index) =>
      fleet.sign("EncryptData", input(index)),
    );
    const EncryptData = () =>
      drive({ endpoint: fleet.endpoint, ms, request: (index) => pool[index] });
    sides.push({ EncryptData, ...controlPlane(fleet, fleet.endpoint, 2 * ms) });
  }
  bench.pinToOneCore(fleets.map(({ pids }) => pids[0]));
  for (const what of ["EncryptData", "CreateKey", "GetKey"]) {
    const [ours, theirs] = sides.map((side) => side[what]);
    const baseline = ["the released commit", theirs];
    bench.report(await compare({ what, unit, rounds: 3 * rounds, ours, baseline }));
  }
}

async function importKeys(fleet: BenchFleet): Promise<Map<string, string>> {
  const arns = new Map();
  for (const { usage, algorithm, modes, material } of PAYMENT_KEYS) {
    const key = ["--usage", usage, "--algorithm", algorithm, "--modes", modes, "--no-check-value"];
    const args = ["import", ...key, "--config", fleet.path, "--json"];
    const { code, stdout, stderr } = await keyfleet(args, { input: material });
    if (code !== 0) throw new Error(stderr);
    arns.set(usage, /arn:[^"]+/.exec(stdout)[0]);
  }
  return arns;
}

async function startServer(bench: Bench, program: string | undefined, argsFor, env = {}) {
  if (!program) return undefined;
  const port = await freePort();
  const options = { env: { ...process.env, ...env, PORT: String(port) } };
  const { pid } = bench.spawn(program, argsFor(String(port)), options);
  return { pid, endpoint: await bench.listening(port) };
}

async function kmsEncryption(endpoint: string): Promise<() => Buffer> {
  const request = (operation: string, input: object) => {
    const headers = { host: "kms", "content-type": "application/x-amz-json-1.1" };
    const target = { "x-amz-target": `TrentService.${operation}` };
    return httpRequest("/", { ...headers, ...target }, JSON.stringify(input));
  };
  const line = new Line(endpoint);
  const { KeyId } = JSON.parse(`${await line.exchange(request("CreateKey", {}))}`).KeyMetadata;
  line.close();
  return () => request("Encrypt", { KeyId, Plaintext: randomBytes(32).toString("base64") });
}

/** GetKey reads the keys that CreateKey made. */
function controlPlane({ admin, newKey }: BenchFleet, endpoint: string, ms: number) {
  const sign = awsRequests(endpoint, HOME, admin);
  const arns = [];
  const onAnswer = (body: Buffer) => arns.push(JSON.parse(body.toString()).Key.KeyArn);
  const get = (index: number) => sign("GetKey", { KeyIdentifier: arns[index % arns.length] });
  return {
    CreateKey: (connections?: number) =>
      drive({ endpoint, ms, connections, onAnswer, request: () => sign("CreateKey", newKey) }),
    GetKey: () => drive({ endpoint, ms, request: get }),
  };
}

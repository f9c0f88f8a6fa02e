import { spawn } from "node:child_process";

export interface Finished {
  code: number | null;
  stdout: string;
  stderr: string;
}

export interface RunOptions {
  cwd?: string;
  /** Added to this process's environment; undefined removes a variable. */
  env?: Record<string, string | undefined>;
  input?: string | Buffer;
  uid?: number;
  gid?: number;
}

/** Runs a program to its end, whatever its exit code. */
export function run(program: string, args: string[], options: RunOptions = {}): Promise<Finished> {
  const { input, env, ...rest } = options;
  const child = spawn(program, args, { ...rest, env: { ...process.env, ...env } });
  const output = { stdout: "", stderr: "" };
  for (const stream of ["stdout", "stderr"] as const) {
    child[stream].setEncoding("utf8").on("data", (text) => {
      output[stream] += text;
    });
  }
  child.stdin.on("error", () => {}).end(input);
  return new Promise((resolve, reject) => {
    child.once("error", reject).once("close", (code) => resolve({ code, ...output }));
  });
}

/** Returns standard output, or throws with standard error. */
export async function runOrThrow(program: string, args: string[], options?: RunOptions) {
  const { code, stdout, stderr } = await run(program, args, options);
  if (code !== 0) throw new Error(`${program} ended with ${code}:\n${stderr}${stdout}`);
  return stdout;
}

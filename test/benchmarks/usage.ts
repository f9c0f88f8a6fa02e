/** What processes use, as Linux reports it. */
import { readdirSync, readFileSync } from "node:fs";

const TICKS_A_SECOND = 100;

/** Resident memory: `VmRSS` now, `VmHWM` at its peak. */
export function memoryMb(pid: number, field: "VmRSS" | "VmHWM"): number {
  const status = readFileSync(`/proc/${pid}/status`, "utf8");
  return (Number(new RegExp(`${field}:\\s+(\\d+)`).exec(status)[1]) * 1024) / 1e6;
}

/** Of a process and all below it, those that have ended included. See proc_pid_stat(5). */
export function cpuSeconds(root: number): number {
  const processes = readdirSync("/proc").flatMap((name) => {
    try {
      const fields = readFileSync(`/proc/${name}/stat`, "utf8")
        .split(") ")[1]
        .split(" ")
        .map(Number);
      const ticks = fields.slice(11, 15).reduce((sum, each) => sum + each);
      return { pid: Number(name), parent: fields[1], ticks };
    } catch {
      return [];
    }
  });
  const ticksUnder = ({ pid, ticks }) =>
    processes.reduce((sum, each) => sum + (each.parent === pid ? ticksUnder(each) : 0), ticks);
  return ticksUnder(processes.find(({ pid }) => pid === root)) / TICKS_A_SECOND;
}

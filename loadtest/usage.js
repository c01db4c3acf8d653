// What a process has used, with all its threads and the processes below it.
import { execFileSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync } from "node:fs";

export const HAS_PROC = existsSync("/proc/self/stat");
// USER_HZ, the unit of /proc, is 100 on every architecture that Node runs on.
const MICROS_PER_TICK = 10_000;

function readProc(pid, file) {
  try {
    return readFileSync(`/proc/${pid}/${file}`, "utf8");
  } catch {
    return ""; // The process ended after it was listed.
  }
}

function listFromProc() {
  return readdirSync("/proc").flatMap((name) => {
    const stat = /^\d+$/.test(name) && readProc(name, "stat");
    if (!stat) return [];
    // The fields after the command's name, which may hold spaces: see proc_pid_stat(5).
    const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
    const [user, system, endedChildrenUser, endedChildrenSystem] = fields.slice(11, 15).map(Number);
    const ticks = user + system + endedChildrenUser + endedChildrenSystem;
    const memory = () => {
      const status = readProc(name, "status");
      const kib = (key) => Number(new RegExp(`${key}:\\s+(\\d+)`).exec(status)?.[1] ?? 0);
      return { resident: kib("VmRSS"), peak: kib("VmHWM") };
    };
    return { pid: Number(name), parent: Number(fields[1]), cpuMicros: ticks * MICROS_PER_TICK, memory };
  });
}

function listFromPs() {
  const table = execFileSync("ps", ["-A", "-o", "pid=,ppid=,rss=,time="], { encoding: "utf8" });
  return table
    .trim()
    .split("\n")
    .map((line) => {
      const [pid, parent, kib, time] = line.trim().split(/\s+/);
      const [seconds, minutes = 0, hours = 0, days = 0] = time.split(/[-:]/).map(Number).reverse();
      const cpuMicros = (((days * 24 + hours) * 60 + minutes) * 60 + seconds) * 1e6;
      const memory = () => ({ resident: Number(kib), peak: Number(kib) });
      return { pid: Number(pid), parent: Number(parent), cpuMicros, memory };
    });
}

/** `ps` knows no high-water mark, so without /proc the peak is the present size. */
export function usageOf(pid, fromProc = HAS_PROC) {
  const all = fromProc ? listFromProc() : listFromPs();
  const family = all.filter((entry) => entry.pid === pid);
  if (family.length === 0) throw new Error(`There is no process ${pid}`);
  const usage = { cpuMicros: 0, residentMb: 0, peakMb: 0 };
  for (const member of family) {
    family.push(...all.filter((entry) => entry.parent === member.pid));
    const { resident, peak } = member.memory();
    usage.cpuMicros += member.cpuMicros;
    usage.residentMb += (resident * 1024) / 1e6;
    usage.peakMb += (peak * 1024) / 1e6;
  }
  return usage;
}

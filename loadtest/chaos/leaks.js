// Memory and descriptors of single processes, from /proc.
import { readdirSync, readFileSync, readlinkSync } from "node:fs";

const MOST_GROWTH = 0.1;

export function residentMb(pid) {
  return (Number(/VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1]) * 1024) / 1e6;
}

export function descriptorsOf(pid) {
  const targets = readdirSync(`/proc/${pid}/fd`).flatMap((name) => {
    try {
      return readlinkSync(`/proc/${pid}/fd/${name}`);
    } catch {
      return []; // It was closed after it was listed.
    }
  });
  const sockets = targets.filter((target) => target.startsWith("socket:")).length;
  return { sockets, files: targets.length - sockets };
}

function median(values) {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}

/** Compares the second quarter of the samples with the last: in the first, the heap is still finding its size. */
export function judgeLeaks({ name, samples, before, after }) {
  const quarter = Math.ceil(samples.length / 4);
  const [early, late] = [samples.slice(quarter, 2 * quarter), samples.slice(-quarter)].map(median);
  const failures = [];
  if (!(late <= early * (1 + MOST_GROWTH))) failures.push(`The ${name}'s memory grew`);
  for (const kind of ["sockets", "files"])
    if (after[kind] > before[kind]) failures.push(`The ${name} leaked ${kind}`);
  const figures = `${name}: ${early.toFixed(0)} to ${late.toFixed(0)} MB, ${before.sockets} to ${after.sockets} sockets, ${before.files} to ${after.files} other descriptors`;
  return { figures, failures };
}

/** One line for all the rules that a load has skipped, since a large API can have thousands. */
export function summarizeSkipped([first, ...others]: readonly string[]): string {
  return others.length === 0
    ? `rule skipped: ${first}`
    : `${others.length + 1} rules skipped. The first: ${first}`;
}

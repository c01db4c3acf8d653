import { FAULTS } from "./faults.js";

const NEVER_EXCUSED = {
  hung: "hung",
  crossed: "got another request's answer",
  wrong: "got a wrong answer",
  truncated: "got a truncated answer that looked whole",
  internal: "was answered 500",
};

export function overlaps(outcome, { started, ended }) {
  return outcome.started <= ended && outcome.ended >= started;
}

function countLines(text) {
  const counts = new Map();
  for (const line of text.split("\n")) counts.set(line, (counts.get(line) ?? 0) + 1);
  return counts;
}

function faultIn(outcome, periods, ledger) {
  const { id, end, cut } = outcome;
  const deliveries = ledger.get(`delivered ${id}`) ?? 0;
  if (deliveries > 1) return "was delivered twice";
  if (ledger.has(`short ${id}`)) return "reached the service truncated, looking whole";
  if (end in NEVER_EXCUSED) return NEVER_EXCUSED[end];
  if (end === "right") return deliveries === 0 ? "was answered without reaching the service" : undefined;
  if (end === "left" || cut) return undefined;
  const isExcused = periods.some(
    (period) => overlaps(outcome, period) && FAULTS[period.fault].excuses(outcome, deliveries > 0),
  );
  return isExcused ? undefined : "failed with no excuse";
}

/** A line for each request that broke the promise. `periods` say when each fault began and was over. */
export function judgeRequests(outcomes, periods, ledgerText) {
  const ledger = countLines(ledgerText);
  return outcomes.flatMap((outcome) => {
    const fault = faultIn(outcome, periods, ledger);
    if (!fault) return [];
    const during = periods.find((period) => overlaps(outcome, period))?.fault ?? "no fault";
    return `${outcome.id} (${outcome.kind}; ${during}) ${fault}: ${outcome.detail ?? outcome.end}`;
  });
}

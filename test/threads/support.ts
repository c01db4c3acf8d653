import { send } from "../support/servers.js";

export async function metric({ adminUrl }, name) {
  const { text } = await send(adminUrl, "/metrics");
  const line = text.split("\n").find((each) => each.startsWith(`${name} `));
  return Number(line.slice(name.length));
}

export const jobsOf = (gateway) => metric(gateway, "polywire_thread_jobs_total");
export const jobsIn = (gateway, state) => metric(gateway, `polywire_thread_jobs{state="${state}"}`);

/** Every body goes to a thread. */
export const ALWAYS = { inlineBytes: 0 };
export const NEVER = { count: 0 };

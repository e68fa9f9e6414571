// Each method's recent scores, and whether it has fallen behind the raw ensemble.

import { get, now, syncClock } from "./api.js";
import { DAY, iso } from "./format.js";

/** With fewer cases, one bad day says too little. */
const LEAST_CASES_A_DAY = 100;

export async function loadSkill({ days }) {
  await syncClock();
  const end = now();
  const query = { from: iso(end - days * DAY), to: iso(end) };
  const [totals, daily] = await Promise.all(
    ["method", "method,day"].map(
      async (group_by) => (await get("verification", { ...query, group_by })).results,
    ),
  );
  const methods = totals.map((total) => {
    const byDay = daily.filter(({ method }) => method === total.method);
    const lastDay = byDay.findLast(({ n }) => n >= LEAST_CASES_A_DAY);
    return {
      ...total,
      byDay,
      behind: isBehind(total),
      behindOn: isBehind(lastDay) ? Date.parse(lastDay.day) : null,
    };
  });
  const skill = ({ method, crpss }) => (method === "raw" ? -1e9 : (crpss ?? -1e8));
  return { days, end, methods: methods.sort((a, b) => skill(b) - skill(a)) };
}

// Each score is compared with that of the same cases' raw members, so methods with other cases are treated fairly.
const isBehind = (row) => row !== undefined && row.method !== "raw" && row.crps > row.crps_raw;

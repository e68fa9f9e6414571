// A storm after the window, which the map would not show.

import { getAll } from "./api.js";
import { DAY, iso } from "./format.js";

export const LATER_PERCENT = 30;

/** Finds when a forecast first reaches LATER_PERCENT, and how many stations do so within a day. */
export async function loadLater({ threshold, after }) {
  const query = { threshold, from: iso(after + 1000), min_probability: LATER_PERCENT / 100 };
  const rows = await getAll("exceedance", query);
  if (!rows.length) return { threshold, after, first: null };
  const times = rows.map((row) => Date.parse(row.valid_time));
  const first = times.reduce((a, b) => Math.min(a, b));
  const soon = rows.filter((_, at) => times[at] <= first + DAY);
  return { threshold, after, first, stations: new Set(soon.map((row) => row.station)).size };
}

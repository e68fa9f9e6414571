// What the user has chosen. It is kept in the address, so that a view can be bookmarked.

import { METRES_PER_SECOND, iso } from "./format.js";

export const MAX_SPEED = 150;
export const HOURS_AHEAD = [3, 6, 12, 24];
export const NEWEST_RUN = "run";

/** `window` is a number of hours ahead, NEWEST_RUN, or {from, to}. What is not valid gives the default. */
export function readChoices() {
  const given = new URLSearchParams(location.hash.slice(1));
  const threshold = Number(given.get("threshold"));
  const units = given.get("units");
  const [from, to] = [parseTime(given.get("from") ?? ""), parseTime(given.get("to") ?? "")];
  const preset = [...HOURS_AHEAD, NEWEST_RUN].find((each) => String(each) === given.get("window"));
  return {
    threshold: threshold > 0 && threshold <= MAX_SPEED ? threshold : 25,
    units: Object.hasOwn(METRES_PER_SECOND, units) ? units : "m/s",
    window: from <= to ? { from, to } : (preset ?? 12),
    station: given.get("station"),
  };
}

export function writeChoices({ threshold, units, window, station }) {
  const times = typeof window === "object" ? { from: iso(window.from), to: iso(window.to) } : { window };
  const chosen = new URLSearchParams({ threshold, units, ...times, ...(station !== null && { station }) });
  history.replaceState(null, "", `#${chosen}`);
}

/** A UTC time such as 2016-02-08 12:00, or NaN. */
export function parseTime(text) {
  const parts = /^(\d{4}-\d\d-\d\d)[ T](\d\d:\d\d)(?::00)?Z?$/.exec(text.trim());
  const time = parts ? Date.parse(`${parts[1]}T${parts[2]}:00Z`) : NaN;
  // Date.parse would take 30 February for a day in March.
  return !Number.isNaN(time) && (parts[2] === "24:00" || iso(time).startsWith(parts[1])) ? time : NaN;
}

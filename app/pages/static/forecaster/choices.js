// What the user has chosen. It is kept in the address, so that a view can be bookmarked.

import { METRES_PER_SECOND, iso } from "./format.js";
import { WARNING_LEVELS } from "./levels.js";

export const MAX_SPEED = 150;
export const NEWEST_RUN = "run";

const HOURS_AHEAD = [3, 6, 12, 24, 48, 120, 240];
const MOST_HOURS_AHEAD = 2400;
const USUAL_HOURS_AHEAD = 12;
/** The age in hours that the newest run may reach before the default window outlasts it. */
const USUAL_RUN_AGE = 6;
const STORM_LEVEL = 25;

/** Returns the windows that suit a weather model's steps and range. */
export function windowsFor({ shortestStep, lastLead }) {
  const suits = (hours) => hours >= shortestStep && (hours < lastLead || hours <= USUAL_HOURS_AHEAD);
  return [...HOURS_AHEAD.filter(suits), NEWEST_RUN];
}

export function defaultWindow(schedule) {
  const windows = windowsFor(schedule);
  const longest = Math.min(USUAL_HOURS_AHEAD, schedule.lastLead - USUAL_RUN_AGE);
  return windows.findLast((hours) => hours <= longest) ?? windows[0];
}

/** Reads the valid choices in the address. `window` is hours, NEWEST_RUN, {from, to}, or null by default. */
export function readChoices() {
  const given = new URLSearchParams(location.hash.slice(1));
  const threshold = Number(given.get("threshold"));
  const units = given.get("units");
  const distance = (level) => Math.abs(level - STORM_LEVEL);
  const stormLevel = WARNING_LEVELS.reduce((a, b) => (distance(b) < distance(a) ? b : a));
  return {
    threshold: threshold > 0 && threshold <= MAX_SPEED ? threshold : stormLevel,
    units: Object.hasOwn(METRES_PER_SECOND, units) ? units : "m/s",
    window: readWindow(given),
    updated: given.get("updated") !== "false",
    station: given.get("station"),
  };
}

function readWindow(given) {
  const [from, to] = [parseTime(given.get("from") ?? ""), parseTime(given.get("to") ?? "")];
  if (from <= to) return { from, to };
  if (given.get("window") === NEWEST_RUN) return NEWEST_RUN;
  const hours = Number(given.get("window"));
  return Number.isInteger(hours) && hours > 0 && hours <= MOST_HOURS_AHEAD ? hours : null;
}

export function writeChoices({ threshold, units, window, updated, station }) {
  const times = isFixed(window) ? { from: iso(window.from), to: iso(window.to) } : { window };
  const all = { threshold, units, ...times, updated: updated ? null : false, station };
  const chosen = new URLSearchParams(Object.entries(all).filter(([, value]) => value !== null));
  history.replaceState(null, "", `#${chosen}`);
}

export const isFixed = (window) => window?.from !== undefined;

/** Parses a UTC time such as 2016-02-08 12:00, or returns NaN. */
export function parseTime(text) {
  const parts = /^(\d{4}-\d\d-\d\d)[ T](\d\d:\d\d)(?::00)?Z?$/.exec(text.trim());
  const time = parts ? Date.parse(`${parts[1]}T${parts[2]}:00Z`) : NaN;
  // Date.parse would take 30 February for a day in March.
  return !Number.isNaN(time) && (parts[2] === "24:00" || iso(time).startsWith(parts[1])) ? time : NaN;
}

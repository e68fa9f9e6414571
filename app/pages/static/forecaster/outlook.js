// Every station's chance over the window, and the state of the data behind it.

import { get, getAll, now } from "./api.js";
import { NEWEST_RUN } from "./choices.js";
import { HOUR, iso } from "./format.js";

const MAX_HOURS_LISTED = 120;

export async function loadOutlook({ threshold, window }) {
  const [{ results: known }, models] = await Promise.all([get("stations"), get("models")]);
  const span = spanOf(window, known, models);
  const query = { threshold, from: iso(span.from), to: iso(span.to) };
  const hours = hoursOf(span);
  const [{ results: chances }, hourly] = await Promise.all([
    get("exceedance/window", query),
    hours.length ? getAll("exceedance", query) : [],
  ]);
  const chanceOf = new Map(chances.map((row) => [row.station, row]));
  const hourlyOf = new Map(known.map(({ station }) => [station, []]));
  for (const row of hourly) hourlyOf.get(row.station)?.push(row);
  return {
    threshold,
    span,
    hours,
    models,
    synthetic: models.synthetic || chances.some((row) => row.synthetic),
    stations: known.map((each) => describe(each, chanceOf.get(each.station), hourlyOf.get(each.station))),
  };
}

/** The stations as they are shown. If the outlook could not be refreshed, none is current. */
export function assess(outlook, { outdated }) {
  return outlook.stations.map((station) => {
    const { probability, missingHours } = station;
    const covered = missingHours ? "partial" : "current";
    const state = probability === null ? "missing" : station.stale || outdated ? "stale" : covered;
    // Not knowing ranks above a small chance, so that it does not sink among the calm stations.
    const urgency =
      state === "current" ? probability : Math.max(probability ?? 0, 0.1) + (probability ?? 1) * 1e-6;
    return { ...station, state, urgency };
  });
}

function spanOf(window, stations, models) {
  if (typeof window === "object") return window;
  const thisHour = Math.floor(now() / HOUR) * HOUR;
  if (window !== NEWEST_RUN) return { from: thisHour, to: thisHour + window * HOUR };
  const runs = stations.filter((each) => each.newest_run).map((each) => Date.parse(each.newest_run));
  const run = runs.length ? Math.max(...runs) : thisHour;
  const leads = models.methods.flatMap((method) => method.lead_times);
  return { from: run + Math.min(...leads) * HOUR, to: run + Math.max(...leads) * HOUR };
}

/** As in the API, a time belongs to the first whole hour at or after it. */
const hourOf = (time) => Math.ceil(time / HOUR) * HOUR;

function hoursOf({ from, to }) {
  const length = (hourOf(to) - hourOf(from)) / HOUR + 1;
  return length > MAX_HOURS_LISTED ? [] : Array.from({ length }, (_, at) => hourOf(from) + at * HOUR);
}

function describe(station, row, hourlyRows) {
  const hourly = new Map();
  for (const { valid_time, probability } of hourlyRows) {
    const hour = hourOf(Date.parse(valid_time));
    hourly.set(hour, Math.max(probability, hourly.get(hour) ?? 0));
  }
  const run = row?.init_time ?? station.newest_run;
  return {
    name: station.station,
    lat: station.lat,
    lon: station.lon,
    alt: station.alt,
    run: run && Date.parse(run),
    probability: row?.probability ?? null,
    peak: row ? Date.parse(row.peak_time) : null,
    stale: row?.stale ?? false,
    methods: row?.methods ?? [],
    missingHours: row?.missing_hour_count ?? 0,
    warnings: (row?.warnings ?? []).filter(({ code }) => code !== "missing_hours"),
    hourly,
  };
}

// Every station's chance over the window, and the state of the data behind it.

import { get, getAll, now } from "./api.js";
import { NEWEST_RUN, defaultWindow, isFixed } from "./choices.js";
import { HOUR, iso } from "./format.js";
import { Schedule } from "./schedule.js";

/** With more forecasts than this the table has no strips, because they would slow every refresh. */
const MOST_FORECASTS_LISTED = 50_000;
export const ALREADY_EXCEEDED = "already_exceeded";
/** These notices have a symbol or a sentence of their own, and so get no yellow triangle. */
const SHOWN_OTHERWISE = ["missing_hours", "unforecast_hours", ALREADY_EXCEEDED];
const IMPLIED_BY_STALE = ["overdue_run", "missing_run"];

export async function loadOutlook({ threshold, window: chosenWindow, updated }) {
  const [{ results: known }, models] = await Promise.all([get("stations"), get("models")]);
  const schedule = new Schedule(models);
  const window = chosenWindow ?? defaultWindow(schedule);
  const runs = known.filter((each) => each.newest_run).map((each) => Date.parse(each.newest_run));
  const newestRun = runs.length ? Math.max(...runs) : null;
  const span = spanOf(window, newestRun, schedule);
  const query = { threshold, from: iso(span.from), to: iso(span.to), ...(updated && { updated }) };
  const stepCount = (span.to - span.from) / HOUR / schedule.shortestStep;
  const hasStrips = known.length * stepCount <= MOST_FORECASTS_LISTED;
  // The period that holds the window's last hour may end after it.
  const lastTime = span.to + Math.max(0, schedule.longestPeriod - 1) * HOUR;
  const [{ results: chances }, forecasts] = await Promise.all([
    get("exceedance/window", query),
    hasStrips ? getAll("exceedance", { ...query, to: iso(lastTime) }) : [],
  ]);
  const chanceOf = new Map(chances.map((row) => [row.station, row]));
  const stepsOf = new Map(known.map(({ station }) => [station, []]));
  for (const row of forecasts) {
    stepsOf.get(row.station)?.push({ ...schedule.timesOf(row), probability: row.probability });
  }
  return {
    threshold,
    updated,
    window,
    span,
    query,
    newestRun,
    hasStrips,
    models,
    schedule,
    synthetic: models.synthetic || chances.some((row) => row.synthetic),
    stations: known.map((each) => describe(each, chanceOf.get(each.station), stepsOf.get(each.station))),
  };
}

/** Returns each station's state, with its `problems` from /status. In an outdated outlook none is current. */
export function assess(outlook, { outdated, problems }) {
  const codesOf = new Map(outlook.stations.map(({ id, warnings }) => [id, new Set(warnings)]));
  for (const { code, stations } of problems) for (const id of stations) codesOf.get(id)?.add(code);
  const common = commonCodes([...codesOf.values()]);
  return outlook.stations.map((station) => {
    const { probability, missingHours } = station;
    const covered = missingHours ? "partial" : "current";
    const state = probability === null ? "missing" : station.stale || outdated ? "stale" : covered;
    const danger = (probability ?? 0) + (station.exceeded ? 1 : 0);
    const urgency = urgencyOf({ state, probability, danger });
    const isShown = (code) => common.has(code) || (IMPLIED_BY_STALE.includes(code) && station.stale);
    const cautions = [...codesOf.get(station.id)].filter((code) => !isShown(code));
    return { ...station, state, danger, urgency, cautions };
  });
}

/** Not knowing ranks above a small chance, so that it does not sink among the calm stations or areas. */
export const urgencyOf = ({ state, probability, danger }) =>
  state === "current" ? danger : Math.max(danger, 0.1) + (probability ?? 1) * 1e-6;

/** Returns the codes that most stations have. Only the status line shows them, or they would bury the rest. */
function commonCodes(codesByStation) {
  const stationsWith = (code) => codesByStation.filter((codes) => codes.has(code)).length;
  const all = new Set(codesByStation.flatMap((codes) => [...codes]));
  return new Set([...all].filter((code) => stationsWith(code) > Math.max(3, codesByStation.length / 2)));
}

function spanOf(window, newestRun, { firstLead, lastLead }) {
  if (isFixed(window)) return window;
  const thisHour = Math.floor(now() / HOUR) * HOUR;
  if (window !== NEWEST_RUN) return { from: thisHour, to: thisHour + window * HOUR };
  const run = newestRun ?? thisHour;
  return { from: run + firstLead * HOUR, to: run + lastLead * HOUR };
}

function describe(station, row, steps) {
  const run = row?.init_time ?? station.newest_run;
  const warnings = row?.warnings ?? [];
  return {
    id: station.station,
    name: station.name ?? station.station,
    lat: station.lat,
    lon: station.lon,
    alt: station.alt,
    run: run && Date.parse(run),
    probability: row?.probability ?? null,
    /** The chance before updating, or null if no observation was used. */
    plain: row?.last_observation_time ? row.probability_before_update : null,
    exceeded: warnings.find(({ code }) => code === ALREADY_EXCEEDED)?.message ?? null,
    peak: row ? Date.parse(row.peak_time) : null,
    stale: row?.stale ?? false,
    methods: row?.methods ?? [],
    missingHours: row?.missing_hour_count ?? 0,
    unforecastHours: row?.unforecast_hour_count ?? 0,
    warnings: warnings.map(({ code }) => code).filter((code) => !SHOWN_OTHERWISE.includes(code)),
    steps,
  };
}

// Every area's chance over the window, and the state of the data behind it.

import { ALREADY_EXCEEDED, urgencyOf } from "./outlook.js";

/** The other notices of an area are about its stations, and are shown with those. */
const OWN_NOTICES = ["no_forecast", "too_few_stations", "unknown_height", "unknown_place"];

const NO_ANSWER = {
  probability: null,
  expected_stations: null,
  peak_station: null,
  missing_stations: [],
  incomplete_stations: [],
  stale_stations: [],
  suspect_stations: [],
  warnings: [],
};

/** Returns the areas, the most urgent first, from the feeds of borders, chances and the outlook. */
export function assessAreas({ borders, chances, outlook }) {
  if (!borders.data || !outlook.data) return [];
  const polygonsOf = new Map(borders.data.map(({ area, polygons }) => [area, polygons]));
  const nameOf = new Map(outlook.data.stations.map(({ id, name }) => [id, name]));
  const station = (id) => ({ id, name: nameOf.get(id) ?? id });
  const outdated = Boolean(outlook.error || chances.error);
  // The answer to another threshold or window must not stand under this one's headline.
  const answered = !chances.waiting && chances.data?.results;
  const rows = answered || borders.data.map(({ area, name }) => ({ ...NO_ANSWER, area, name }));
  return rows
    .map((row) => ({
      ...describe(row, station, outdated),
      polygons: polygonsOf.get(row.area) ?? [],
      loading: chances.waiting,
    }))
    .sort((a, b) => b.urgency - a.urgency);
}

function describe(row, station, outdated) {
  const { probability } = row;
  const isPartial = row.missing_stations.length + row.incomplete_stations.length > 0;
  const isStale = outdated || row.stale_stations.length > 0;
  const state = probability === null ? "missing" : isStale ? "stale" : isPartial ? "partial" : "current";
  const exceeded = row.warnings.some(({ code }) => code === ALREADY_EXCEEDED);
  return {
    id: row.area,
    name: row.name,
    probability,
    state,
    isPartial,
    outdated,
    exceeded,
    urgency: urgencyOf({ state, probability, danger: (probability ?? 0) + (exceeded ? 1 : 0) }),
    expected: row.expected_stations,
    forecastStations: row.forecast_stations,
    likeliest: row.peak_station === null ? null : station(row.peak_station),
    peak: Date.parse(row.peak_time),
    missing: row.missing_stations.map(station),
    incomplete: row.incomplete_stations.map(station),
    stale: row.stale_stations.map(station),
    suspect: row.suspect_stations.map(station),
    notices: row.warnings.filter(({ code }) => OWN_NOTICES.includes(code)),
  };
}

// One station's current forecasts and its observations.

import { getAll } from "./api.js";
import { HOUR, iso } from "./format.js";
import { WARNING_LEVELS } from "./levels.js";

const QUANTILES = [0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95];
const HOURS_BEFORE = 4;

export async function loadSeries({ station, threshold, updated }, schedule) {
  const thresholds = [...new Set([...WARNING_LEVELS, threshold])].sort((a, b) => b - a);
  const query = { station, current: true, quantiles: QUANTILES, thresholds, ...(updated && { updated }) };
  const steps = (await getAll("forecast", query)).map((row) => describe(row, schedule));
  if (!steps.length) return { station, threshold, thresholds, steps, observations: [] };
  const run = Math.max(...steps.map((step) => step.run));
  const start = Math.min(run - HOURS_BEFORE * HOUR, steps[0].start);
  const observed = await getAll("observations", { station, from: iso(start), to: iso(steps.at(-1).time) });
  const observations = observed.map(({ valid_time, value, warnings }) => ({
    time: Date.parse(valid_time),
    value,
    /** The reason why the observation is suspect, or null. */
    notice: warnings?.[0]?.message ?? null,
  }));
  return { station, threshold, thresholds, run, start, steps, observations };
}

/** Splits the steps wherever one is missing, or two neighbours are not `alike`. */
export function stretches(steps, alike = () => true) {
  const found = [];
  steps.forEach((step, at) => {
    const before = steps[at - 1];
    if (before && step.start <= before.time && alike(before, step)) found.at(-1).push(step);
    else found.push([step]);
  });
  return found;
}

function describe(row, schedule) {
  const chances = (field) => Object.fromEntries(row.exceedance.map((each) => [each.threshold, each[field]]));
  const quantile = Object.fromEntries(row.quantiles.map(({ level, value }) => [level, value]));
  const lastObserved = row.last_observation_time ? Date.parse(row.last_observation_time) : null;
  return {
    ...schedule.timesOf(row),
    run: Date.parse(row.init_time),
    period: row.gust_period,
    method: row.method,
    stale: row.stale,
    warnings: row.warnings,
    members: row.ensemble,
    observation: row.observation,
    quantile,
    chance: chances("probability"),
    /** The time of the last observation that updated it, or null. */
    lastObserved,
    plainMedian: lastObserved ? row.median_before_update : quantile[0.5],
    plainChance: chances(lastObserved ? "probability_before_update" : "probability"),
  };
}

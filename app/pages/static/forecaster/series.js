// One station's current forecasts and its observations.

import { getAll } from "./api.js";
import { HOUR, WARNING_LEVELS, iso } from "./format.js";

const LEVELS = [0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95];
const HOURS_BEFORE = 4;

export async function loadSeries({ station, threshold }) {
  const thresholds = [...new Set([...WARNING_LEVELS, threshold])].sort((a, b) => b - a);
  const rows = await getAll("forecast", { station, current: true, quantiles: LEVELS, thresholds });
  const steps = rows.map(describe);
  if (!steps.length) return { station, threshold, thresholds, steps, observations: [] };
  const run = Math.max(...steps.map((step) => step.run));
  const start = run - HOURS_BEFORE * HOUR;
  const observed = await getAll("observations", { station, from: iso(start), to: iso(steps.at(-1).time) });
  const observations = observed.map(({ valid_time, value }) => ({ time: Date.parse(valid_time), value }));
  return { station, threshold, thresholds, run, start, steps, observations };
}

/** Stretches without a missing hour, within which `alike` holds from each step to the next. */
export function stretches(steps, alike = () => true) {
  const found = [];
  steps.forEach((step, at) => {
    const before = steps[at - 1];
    if (before && step.time - before.time <= HOUR && alike(before, step)) found.at(-1).push(step);
    else found.push([step]);
  });
  return found;
}

function describe(row) {
  return {
    time: Date.parse(row.valid_time),
    run: Date.parse(row.init_time),
    method: row.method,
    stale: row.stale,
    warnings: row.warnings,
    members: row.ensemble,
    observation: row.observation,
    quantile: Object.fromEntries(row.quantiles.map(({ level, value }) => [level, value])),
    chance: Object.fromEntries(row.exceedance.map(({ threshold, probability }) => [threshold, probability])),
  };
}

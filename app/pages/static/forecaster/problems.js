// Everything that is wrong with the feeds, the data or the models, the gravest first.

import { count } from "./format.js";
import { warningName } from "./symbols.js";

/** If most stations have one of these, the page says nothing useful about the weather. */
const FATAL_CODES = ["failed_writes", "overdue_run", "suspect_run"];

/** Lists the problems. Each has a `title` and a `text`, and may have `stations` and be `grave`. */
export function findProblems({ outlook, stations, status, areaError, skill, label }) {
  const isMost = (hit) => hit.length > stations.length / 2;
  const at = (test, title, text, { fatal = false } = {}) => {
    const hit = stations.filter(test);
    return hit.length > 0 && { title, text, stations: hit, grave: fatal && isMost(hit) };
  };
  const statusProblems = status.data?.problems ?? [];
  const fromStatus = ({ code, message, stations: ids }) => {
    const named = new Set(ids);
    const hit = stations.filter(({ id }) => named.has(id));
    const grave = FATAL_CODES.includes(code) && isMost(hit);
    return { title: warningName(code), text: message, stations: hit, grave };
  };
  const codes = new Set(stations.flatMap(({ warnings }) => warnings));
  for (const { code } of statusProblems) codes.delete(code);
  const fromWarning = (code) =>
    at(({ warnings }) => warnings.includes(code), warningName(code), "Choose a station to read the cause.");
  const { refused, model_version } = outlook.models;
  return [
    at(
      ({ state }) => state === "missing",
      "No forecast",
      "No forecast covers the window, which does not mean calm. For archived data, choose Newest run.",
      { fatal: true },
    ),
    at(({ stale }) => stale, "Stale run", "These chances come from an old run.", { fatal: true }),
    at(
      ({ missingHours }) => missingHours,
      "Hours missing",
      "Forecasts cover only a part of the window, so the true chance may be higher.",
    ),
    status.error && { title: "Status not known", text: status.error.message },
    areaError && { title: "Areas not loaded", text: areaError.message },
    ...statusProblems.map(fromStatus),
    ...[...codes].map(fromWarning),
    refused && {
      title: "New models refused",
      text: `Version ${model_version} is still served. ${refused.reason}`,
    },
    ...methodsBehind(skill, stations, label),
  ]
    .filter(Boolean)
    .sort((a, b) => Boolean(b.grave) - Boolean(a.grave));
}

function methodsBehind(skill, stations, label) {
  const used = new Set(stations.flatMap(({ methods }) => methods));
  const behind = (skill?.methods ?? []).filter(({ method, behind }) => behind && used.has(method));
  return behind.map(({ method }) => ({
    title: `${label(method)} is behind raw`,
    text: `Its CRPS was worse over the last ${count(skill.days, "day")}, and it gives some of these chances.`,
  }));
}

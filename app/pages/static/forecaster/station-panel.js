// The chosen station: its chance, chart, warnings and figures.

import { byId, fill, html, table } from "../common/dom.js";
import { now } from "./api.js";
import { fanChart } from "./fan-chart.js";
import { age, chance, count, figure, listing, moment, speed } from "./format.js";
import { isPlaced, latitude, longitude } from "./projection.js";
import { badges, chanceText, icon, warningName } from "./symbols.js";

/** `feed` is that of the station's series. */
export function drawStation(station, feed, { outlook, units, label }) {
  const series = feed.data?.station === station?.name ? feed.data : null;
  const steps = series?.steps ?? [];
  byId("station-name").textContent = station?.name ?? "Station";
  fill(
    byId("station-chance"),
    station && [icon(station), html("strong", {}, chanceText(station)), badges(station)],
  );
  byId("station-facts").textContent = station ? facts(station, steps, label) : "";
  fill(byId("station-warnings"), station && problems(station, feed, steps, outlook.span), warnings(steps));
  byId("station-details").hidden = steps.length === 0;
  if (!steps.length) {
    const text = series
      ? "No forecast is stored for this station."
      : station && !feed.error
        ? "Loading…"
        : "No data";
    return fill(byId("chart"), html("p", { class: "empty" }, text));
  }

  const { threshold } = series;
  const onPoint = (step) => fill(byId("readout"), readout(step, threshold, units));
  const options = {
    width: byId("chart").clientWidth,
    units,
    span: outlook.span,
    outdated: Boolean(feed.error),
  };
  fill(byId("chart"), fanChart(series, { ...options, onPoint }));
  onPoint(steps.find(({ time }) => time === station.peak) ?? steps[0]);
  fill(byId("figures"), figures(series, units, label));
}

function facts(station, steps, label) {
  const methods = [...new Set(steps.map(({ method }) => label(method)))];
  const runs = [...new Set(steps.map(({ run }) => run))].sort((a, b) => b - a);
  return [
    isPlaced(station) && `${latitude(station.lat)} ${longitude(station.lon)}`,
    station.alt !== null && `${Math.round(station.alt)} m`,
    listing(methods),
    runs.length > 0 && `run of ${moment(runs[0])} UTC (${age(now() - runs[0])})`,
    runs.length > 1 && `some hours from ${count(runs.length - 1, "earlier run")}`,
  ]
    .filter(Boolean)
    .join(" · ");
}

function problems(station, feed, steps, span) {
  const startsEarlier = station.state !== "missing" && span.from < steps[0]?.run;
  const note = (text) => html("li", { class: "doubt" }, text);
  return [
    feed.error &&
      note(`The chart could not be ${steps.length ? "refreshed" : "loaded"}. ${feed.error.message}`),
    station.state === "missing" && note("No forecast covers the window. That does not mean calm."),
    steps.some(({ stale }) => stale) && note("The grey part of the fan comes from a stale run."),
    startsEarlier &&
      note("The window starts before this run. The chance counts those hours; the chart does not show them."),
  ];
}

/** One line for each kind, with the message of the first hour that has it. */
function warnings(steps) {
  const codes = new Set(steps.flatMap((step) => step.warnings.map(({ code }) => code)));
  return [...codes].map((code) => {
    const find = (step) => step.warnings.find((warning) => warning.code === code);
    const hit = steps.filter(find);
    const some = ` at ${hit.length} of ${count(steps.length, "time")}, first ${moment(hit[0].time)}: `;
    const when = hit.length < steps.length ? some : " throughout: ";
    return html(
      "li",
      { class: "caution" },
      html("strong", {}, warningName(code)),
      when,
      find(hit[0]).message,
    );
  });
}

function readout(step, threshold, units) {
  const { quantile, observation } = step;
  const part = (name, value) => html("span", {}, name, html("strong", {}, value));
  return [
    part("", `${moment(step.time)} UTC`),
    part("median ", `${figure(quantile[0.5], units)} ${units}`),
    part("5–95 % ", `${figure(quantile[0.05], units)}–${figure(quantile[0.95], units)}`),
    part(`≥ ${speed(threshold, units)} `, chance(step.chance[threshold])),
    observation !== null && part("observed ", figure(observation, units)),
  ];
}

function figures({ steps, threshold }, units, label) {
  const row = ({ time, quantile, members, observation, chance: chances, method }) => {
    const raw = members.filter((member) => member !== null);
    return [
      moment(time),
      chance(chances[threshold]),
      ...[0.05, 0.5, 0.95].map((level) => figure(quantile[level], units)),
      `${figure(Math.min(...raw), units)}–${figure(Math.max(...raw), units)}`,
      observation === null ? "–" : figure(observation, units),
      label(method),
    ];
  };
  const headings = [
    "UTC",
    `≥ ${speed(threshold, units)}`,
    "5 %",
    `Median (${units})`,
    "95 %",
    "Raw",
    "Observed",
    "Method",
  ];
  return table(headings, steps.map(row));
}

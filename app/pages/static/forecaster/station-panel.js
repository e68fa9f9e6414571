// The chosen station: its chance, chart, warnings and figures.

import { byId, fill, html, table } from "./dom.js";
import { now } from "./api.js";
import { fanChart } from "./fan-chart.js";
import { DAY, age, chance, count, figure, listing, moment, speed } from "./format.js";
import { isPlaced, latitude, longitude } from "./projection.js";
import { badges, chanceText, icon, plainText, warningName } from "./symbols.js";

/** A longer run is too dense for the chances to have numbers, so the chart can be narrowed. */
const LONG_RUN = 3 * DAY;

/** Draws the panel from `feed`, which loads the station's series. */
export function drawStation(station, feed, { outlook, units, label }) {
  const series = feed.data?.station === station?.id ? feed.data : null;
  const steps = series?.steps ?? [];
  byId("station-name").textContent = station?.name ?? "Station";
  fill(byId("station-chance"), station && windowChance(station));
  byId("station-facts").textContent = station ? facts(station, steps, label) : "";
  fill(
    byId("station-warnings"),
    station && problems(station, feed, steps, outlook.span),
    warnings(steps),
    suspectObservations(series?.observations ?? [], units),
  );
  byId("station-details").hidden = steps.length === 0;
  if (!steps.length) {
    const text = series
      ? "No forecast is stored for this station."
      : station && !feed.error
        ? "Loading…"
        : "No data";
    return fill(byId("chart"), html("p", { class: "empty" }, text));
  }

  const isLong = steps.at(-1).time - series.run > LONG_RUN;
  byId("narrow-option").hidden = !isLong;
  byId("key-plain").hidden = !steps.some(({ lastObserved }) => lastObserved);
  byId("key-suspect").hidden = !series.observations.some(({ notice }) => notice);
  const shown = isLong && byId("narrow").checked ? around(series, outlook.span) : series;
  const onPoint = (step) => fill(byId("readout"), readout(step, series, units));
  const options = {
    name: station.name,
    width: byId("chart").clientWidth,
    units,
    outlook,
    outdated: Boolean(feed.error),
  };
  fill(byId("chart"), fanChart(shown, { ...options, onPoint }));
  onPoint(steps.find(({ time }) => time === station.peak) ?? steps[0]);
  fill(byId("figures"), figures(series, units, label));
}

/** Returns the part of a series within a day of the window, or all of it if there is no such part. */
function around(series, span) {
  const steps = series.steps.filter(({ time }) => time > span.from - DAY && time <= span.to + DAY);
  if (!steps.length) return series;
  const start = steps[0] === series.steps[0] ? series.start : steps[0].start;
  const observations = series.observations.filter(({ time }) => time >= start && time <= steps.at(-1).time);
  return { ...series, start, run: Math.max(start, series.run), steps, observations };
}

const windowChance = (station) => [
  icon(station),
  html("strong", {}, chanceText(station)),
  station.plain !== null && html("small", {}, `updated; plain ${plainText(station)}`),
  badges(station),
];

function facts(station, steps, label) {
  const methods = [...new Set(steps.map(({ method }) => label(method)))];
  const runs = [...new Set(steps.map(({ run }) => run))].sort((a, b) => b - a);
  const lastObserved = Math.max(0, ...steps.map((step) => step.lastObserved));
  return [
    station.id !== station.name && station.id,
    isPlaced(station) && `${latitude(station.lat)} ${longitude(station.lon)}`,
    station.alt !== null && `${Math.round(station.alt)} m`,
    listing(methods),
    runs.length > 0 && `run of ${moment(runs[0])} UTC (${age(now() - runs[0])})`,
    runs.length > 1 && `some hours from ${count(runs.length - 1, "earlier run")}`,
    lastObserved > 0 && `last observation used ${moment(lastObserved)}`,
  ]
    .filter(Boolean)
    .join(" · ");
}

function problems(station, feed, steps, span) {
  const startsEarlier = station.state !== "missing" && span.from < steps[0]?.run;
  const note = (text) => html("li", { class: "uncertain" }, text);
  return [
    station.exceeded && html("li", { class: "alarm" }, station.exceeded),
    feed.error &&
      note(`The chart could not be ${steps.length ? "refreshed" : "loaded"}. ${feed.error.message}`),
    station.state === "missing" && note("No forecast covers the window. That does not mean calm."),
    // The step at which the run starts is over, and often comes from the run before.
    steps.slice(1).some(({ stale }) => stale) && note("The grey part of the fan comes from a stale run."),
    startsEarlier &&
      note("The window starts before this run. The chance counts those hours; the chart does not show them."),
  ];
}

const caution = (title, ...text) => html("li", { class: "caution" }, html("strong", {}, title), text);

/** Lists each kind of notice once, with the message of the first step that has it. */
function warnings(steps) {
  const codes = new Set(steps.flatMap((step) => step.warnings.map(({ code }) => code)));
  return [...codes].map((code) => {
    const find = (step) => step.warnings.find((warning) => warning.code === code);
    const hit = steps.filter(find);
    const some = ` at ${hit.length} of ${count(steps.length, "time")}, first ${moment(hit[0].time)}: `;
    return caution(warningName(code), hit.length < steps.length ? some : " throughout: ", find(hit[0]).message);
  });
}

function suspectObservations(observations, units) {
  const suspect = observations.filter(({ notice }) => notice);
  if (!suspect.length) return null;
  const { value, time, notice } = suspect.at(-1);
  const latest = `${suspect.length > 1 ? "The latest is " : ""}${speed(value, units)} at ${moment(time)}`;
  return caution(count(suspect.length, "suspect observation"), `, not used. ${latest}: ${notice}`);
}

function observedText({ observation, time }, { observations }, units) {
  const suspect = observations.find((each) => each.notice && each.time === time);
  if (suspect) return `${figure(suspect.value, units)} (suspect)`;
  return observation === null ? null : figure(observation, units);
}

function readout(step, series, units) {
  const { quantile, lastObserved } = step;
  const observed = observedText(step, series, units);
  const part = (name, value) => html("span", {}, name, html("strong", {}, value));
  return [
    part("", `${moment(step.time)} UTC`),
    part("median ", `${figure(quantile[0.5], units)} ${units}`),
    part("5–95 % ", `${figure(quantile[0.05], units)}–${figure(quantile[0.95], units)}`),
    part(`≥ ${speed(series.threshold, units)} `, chance(step.chance[series.threshold])),
    lastObserved && part("plain ", chance(step.plainChance[series.threshold])),
    observed && part("observed ", observed),
  ];
}

function figures(series, units, label) {
  const { steps, threshold } = series;
  const quantile = (level) => (step) => figure(step.quantile[level], units);
  const rawRange = ({ members }) => {
    const raw = members.filter((member) => member !== null);
    return `${figure(Math.min(...raw), units)}–${figure(Math.max(...raw), units)}`;
  };
  const plain = [
    ["Plain chance", (step) => chance(step.plainChance[threshold])],
    ["Plain median", (step) => figure(step.plainMedian, units)],
  ];
  const columns = [
    ["UTC", ({ time }) => moment(time)],
    [`≥ ${speed(threshold, units)}`, (step) => chance(step.chance[threshold])],
    ["5 %", quantile(0.05)],
    [`Median (${units})`, quantile(0.5)],
    ["95 %", quantile(0.95)],
    ...(steps.some(({ lastObserved }) => lastObserved) ? plain : []),
    ["Raw", rawRange],
    ["Observed", (step) => observedText(step, series, units) ?? "–"],
    ["Method", ({ method }) => label(method)],
  ];
  return table(
    columns.map(([heading]) => heading),
    steps.map((step) => columns.map(([, textOf]) => textOf(step))),
  );
}

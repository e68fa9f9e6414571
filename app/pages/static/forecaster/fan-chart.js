// A station's fan chart, with the chance of each warning level under it.

import { svg } from "./dom.js";
import { now } from "./api.js";
import { chanceRows, chanceRowsHeight } from "./chance-rows.js";
import { speedAxis, timeAxis, warningLevels } from "./chart-axes.js";
import { DAY, HOUR, figure } from "./format.js";
import { WARNING_LEVELS } from "./levels.js";
import { linear, points } from "./scales.js";
import { stretches } from "./series.js";

const BANDS = { wide: [0.05, 0.95], middle: [0.1, 0.9], narrow: [0.25, 0.75] };

/** `onPoint` is called with the step under the pointer. `name` is the station's. */
export function fanChart(series, { name, width, units, outlook, outdated, onPoint }) {
  const { steps, threshold } = series;
  const frame = frameOf(series, outlook, { width, units });
  const { x, left, right, top, bottom } = frame;
  const height = bottom + chanceRowsHeight(series, units);
  const cursor = svg("line", { class: "cursor", y1: top, y2: bottom, visibility: "hidden" });
  const point = (event) => {
    const at = event.clientX - event.currentTarget.getBoundingClientRect().left;
    const step = steps.find(({ time }) => x(time) + 2 >= at) ?? steps.at(-1);
    cursor.setAttribute("transform", `translate(${x(step.time)} 0)`);
    cursor.removeAttribute("visibility");
    onPoint(step);
  };
  const isStale = (step) => outdated || step.stale;
  const line = (style, valueOf) =>
    stretches(steps).map((part) =>
      svg("polyline", { class: style, points: points(trace(frame, part, valueOf)) }),
    );
  const label = `Fan chart of the gusts at ${name}. The same figures are in the table below.`;
  return svg(
    "svg",
    { width, height, role: "img", "aria-label": label, pointermove: point, pointerdown: point },
    windowBand(frame, outlook.span),
    speedAxis(frame),
    timeAxis(frame),
    gaps(frame, series),
    stretches(steps, (a, b) => a.stale === b.stale).map((part) => fan(frame, part, isStale(part[0]))),
    members(frame, steps),
    warningLevels(frame, threshold),
    steps.some(({ lastObserved }) => lastObserved) && line("plain-median", (step) => step.plainMedian),
    line("median", (step) => step.quantile[0.5]),
    nowLine(frame),
    observationMarks(frame, series.observations),
    cursor,
    svg("path", { class: "axis", d: `M${left} ${top}V${bottom}H${right}` }),
    chanceRows(frame, series, isStale),
  );
}

function frameOf({ steps, observations, threshold, run, start }, { span, schedule }, { width, units }) {
  const last = steps.at(-1).time;
  // A window that outlasts the forecast is shown, so that the missing hours are seen.
  const isNear = span.to < Math.max(last, run + schedule.lastLead * HOUR) + 2 * DAY;
  const end = isNear ? Math.max(last, span.to) : last;
  const tops = steps.map((step) => Math.max(step.quantile[0.95], step.plainMedian, ...step.members));
  const sound = observations.filter(({ notice }) => !notice).map(({ value }) => value);
  const highest = 1.06 * Math.max(threshold, WARNING_LEVELS[0], ...tops, ...sound);
  const [left, right, top] = [50, width - 36, 22];
  const bottom = top + Math.min(290, Math.max(210, 0.4 * width));
  const x = linear([start, end], [left, right]);
  const y = linear([0, highest], [bottom, top]);
  const hourWidth = x(start + HOUR) - left;
  return { x, y, left, right, top, bottom, start, end, highest, units, hourWidth };
}

/** Traces a stretch of steps. It starts level, over the period of its first gust. */
function trace({ x, y }, part, valueOf) {
  return [[x(part[0].start), y(valueOf(part[0]))], ...part.map((step) => [x(step.time), y(valueOf(step))])];
}

function fan(frame, part, stale) {
  const edge = (level) => trace(frame, part, (step) => step.quantile[level]);
  const band = ([name, [low, high]]) =>
    svg("polygon", { class: name, points: points([...edge(low), ...edge(high).reverse()]) });
  return svg("g", { class: stale ? "fan stale" : "fan" }, Object.entries(BANDS).map(band));
}

/** Draws the raw members. A line ends where its member is missing or the run changes. */
function members(frame, steps) {
  const size = Math.max(...steps.map((step) => step.members.length));
  const line = (_, member) => {
    const present = steps.filter((step) => (step.members[member] ?? null) !== null);
    const pieces = stretches(present, (a, b) => a.run === b.run).map(
      (part) => `M${points(trace(frame, part, (step) => step.members[member]))}`,
    );
    return svg("path", { class: "member", d: pieces.join("") });
  };
  return Array.from({ length: size }, line);
}

/** A suspect value does not stretch the scale. If it lies above, it is drawn at the top with its number. */
function observationMarks({ x, y, highest, units, hourWidth }, observations) {
  const offScale = observations.findLast(({ value }) => value > highest);
  return observations.map((observation) => {
    const { time, value, notice } = observation;
    const [cx, cy] = [x(time), y(Math.min(value, highest))];
    if (!notice) return svg("circle", { class: "observation", cx, cy, r: hourWidth < 5 ? 2.5 : 3.5 });
    return svg(
      "g",
      { class: "suspect", transform: `translate(${cx} ${cy})` },
      svg("title", {}, notice),
      svg("path", { d: "M-4 -4L4 4M4 -4L-4 4" }),
      observation === offScale && svg("text", { y: 17 }, `↑ ${figure(value, units, 0)}`),
    );
  });
}

function gaps({ x, top, bottom, end }, { run, steps }) {
  const gap = (from, at) => {
    const to = steps[at]?.start ?? end;
    if (to <= from) return null;
    const width = x(to) - x(from);
    const middle = { x: x(from) + width / 2, y: bottom - 10, "text-anchor": "middle" };
    return [
      svg("rect", { class: "gap", x: x(from), width, y: top, height: bottom - top }),
      width > 70 && svg("text", { class: "mark", ...middle }, "No forecast"),
    ];
  };
  return [run, ...steps.map(({ time }) => time)].map(gap);
}

function windowBand({ x, start, end, top, bottom }, span) {
  if (span.to < start || span.from > end) return null;
  const [from, to] = [x(Math.max(start, span.from)), x(Math.min(end, span.to))];
  const box = { x: from, width: Math.max(2, to - from), y: top - 16, height: bottom - top + 16 };
  return [
    svg("rect", { class: "window", ...box }),
    to - from > 110 && svg("text", { class: "mark", x: to - 5, y: top - 4, "text-anchor": "end" }, "Window"),
  ];
}

function nowLine({ x, start, end, top, bottom }) {
  if (now() < start || now() > end) return null;
  const at = x(now());
  return [
    svg("line", { class: "now", x1: at, x2: at, y1: top - 16, y2: bottom }),
    svg("text", { class: "mark", x: at + 4, y: top - 4 }, "Now"),
  ];
}

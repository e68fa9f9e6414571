// A station's fan chart, with the hourly chance of each warning level under it.

import { svg } from "../common/dom.js";
import { now } from "./api.js";
import { speedAxis, timeAxis, warningLevels } from "./chart-axes.js";
import { DAY, HOUR, WARNING_LEVELS, level, percent } from "./format.js";
import { linear, points, shade } from "./scales.js";
import { stretches } from "./series.js";

const BANDS = { wide: [0.05, 0.95], middle: [0.1, 0.9], narrow: [0.25, 0.75] };
const ROW_HEIGHT = 18;
const HALF_HOUR = HOUR / 2;

/** `onPoint` is called with the step under the pointer. */
export function fanChart(series, { width, units, span, outdated, onPoint }) {
  const { steps, thresholds, threshold, observations } = series;
  const frame = frameOf(series, { width, units, span });
  const { x, y, left, right, top, bottom, rowsTop } = frame;
  const height = rowsTop + thresholds.length * ROW_HEIGHT + 2;
  const cursor = svg("line", { class: "cursor", y1: top, y2: bottom, visibility: "hidden" });
  const point = (event) => {
    const at = event.clientX - event.currentTarget.getBoundingClientRect().left;
    const step = steps.reduce((a, b) => (Math.abs(x(b.time) - at) < Math.abs(x(a.time) - at) ? b : a));
    cursor.setAttribute("transform", `translate(${x(step.time)} 0)`);
    cursor.removeAttribute("visibility");
    onPoint(step);
  };
  const isStale = (step) => outdated || step.stale;
  const label = `Fan chart of the gusts at ${series.station}. The same figures are in the table below.`;
  return svg(
    "svg",
    { width, height, role: "img", "aria-label": label, pointermove: point, pointerdown: point },
    windowBand(frame, span),
    speedAxis(frame),
    timeAxis(frame),
    gaps(frame, series),
    stretches(steps, (a, b) => a.stale === b.stale).map((part) => fan(frame, part, isStale(part[0]))),
    members(frame, steps),
    warningLevels(frame, threshold),
    stretches(steps).map((part) =>
      svg("polyline", { class: "median", points: points(trace(frame, part, 0.5)) }),
    ),
    observations.map(({ time, value }) =>
      svg("circle", { class: "observation", cx: x(time), cy: y(value), r: 3.5 }),
    ),
    nowLine(frame),
    cursor,
    svg("path", { class: "axis", d: `M${left} ${top}V${bottom}H${right}` }),
    chanceRows(frame, series, isStale),
  );
}

function frameOf({ steps, observations, threshold, start: first }, { width, units, span }) {
  const last = steps.at(-1).time;
  const start = first - HALF_HOUR;
  // A window that outlasts the forecast is shown, so that the missing hours are seen.
  const end = Math.max(last, span && span.to < last + 2 * DAY ? span.to : last) + HALF_HOUR;
  const tops = steps.map((step) => Math.max(step.quantile[0.95], ...step.members));
  const highest =
    1.06 * Math.max(threshold, WARNING_LEVELS[1], ...tops, ...observations.map(({ value }) => value));
  const [left, right, top] = [50, width - 36, 22];
  const bottom = top + Math.min(290, Math.max(210, 0.4 * width));
  const x = linear([start, end], [left, right]);
  const y = linear([0, highest], [bottom, top]);
  const hourWidth = x(start + HOUR) - left;
  return { x, y, left, right, top, bottom, start, end, highest, units, hourWidth, rowsTop: bottom + 52 };
}

/** A lone forecast is drawn as a box, half an hour wide. */
function trace({ x, y }, part, level) {
  const offsets = part.length === 1 ? [-HOUR / 4, HOUR / 4] : [0];
  return part.flatMap((step) => offsets.map((offset) => [x(step.time + offset), y(step.quantile[level])]));
}

function fan(frame, part, stale) {
  const band = ([name, [low, high]]) => {
    const outline = [...trace(frame, part, low), ...trace(frame, part, high).reverse()];
    return svg("polygon", { class: name, points: points(outline) });
  };
  return svg("g", { class: stale ? "fan stale" : "fan" }, Object.entries(BANDS).map(band));
}

/** A line ends where its member is missing or the run changes. */
function members({ x, y }, steps) {
  const size = Math.max(...steps.map((step) => step.members.length));
  const line = (_, member) => {
    const present = steps.filter((step) => (step.members[member] ?? null) !== null);
    const pieces = stretches(present, (a, b) => a.run === b.run).map((part) => {
      const path = points(part.map((step) => [x(step.time), y(step.members[member])]));
      return part.length === 1 ? `M${path}m-3 0h6` : `M${path}`;
    });
    return svg("path", { class: "member", d: pieces.join("") });
  };
  return Array.from({ length: size }, line);
}

function gaps({ x, top, bottom, end }, { run, steps }) {
  const starts = [run - HALF_HOUR, ...steps.map(({ time }) => time + HALF_HOUR)];
  const gap = (from, at) => {
    const to = steps[at] ? steps[at].time - HALF_HOUR : end;
    if (to <= from) return null;
    const width = x(to) - x(from);
    return [
      svg("rect", { class: "gap", x: x(from), width, y: top, height: bottom - top }),
      width > 70 &&
        svg(
          "text",
          { class: "mark", x: x(from) + width / 2, y: bottom - 10, "text-anchor": "middle" },
          "No forecast",
        ),
    ];
  };
  return starts.map(gap);
}

function windowBand({ x, start, end, top, bottom }, span) {
  if (!span || span.to < start || span.from > end) return null;
  const [from, to] = [x(Math.max(start, span.from)), x(Math.min(end, span.to))];
  return [
    svg("rect", {
      class: "window",
      x: from,
      width: Math.max(2, to - from),
      y: top - 16,
      height: bottom - top + 16,
    }),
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

function chanceRows({ x, right, rowsTop, hourWidth, units }, { run, steps, thresholds, threshold }, isStale) {
  const first = x(run - HALF_HOUR);
  const row = (value, at) => {
    const cell = (step, index) => {
      const probability = step.chance[value];
      const width = Math.min(hourWidth, x(steps[index + 1]?.time ?? Infinity) - x(step.time));
      const box = { x: x(step.time) - hourWidth / 2, width, height: ROW_HEIGHT };
      return svg(
        "g",
        { class: `cell ${shade(probability)}` },
        svg("rect", box),
        isStale(step) && svg("rect", { ...box, class: "gap" }),
        width >= 16 && probability >= 0.01 && svg("text", { x: x(step.time), y: 13 }, percent(probability)),
      );
    };
    const name = { class: value === threshold ? "row-name chosen" : "row-name", x: first - 5, y: 13 };
    return svg(
      "g",
      { transform: `translate(0 ${rowsTop + at * ROW_HEIGHT})` },
      svg("rect", { class: "gap", x: first, width: right - first, height: ROW_HEIGHT }),
      svg("text", name, `≥ ${level(value, units)}`),
      steps.map(cell),
    );
  };
  return [
    svg("text", { class: "mark", x: first, y: rowsTop - 5 }, `Hourly chance (%), levels in ${units}`),
    thresholds.map(row),
  ];
}

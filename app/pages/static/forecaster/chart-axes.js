// The frame of the station's chart: its time and speed axes, and the warning levels.

import { svg } from "./dom.js";
import { DAY, HOUR, METRES_PER_SECOND, clock, day, inUnits, level, shortDay } from "./format.js";
import { WARNING_LEVELS } from "./levels.js";
import { multiples, roundStep } from "./scales.js";

const TICK_HOURS = [1, 2, 3, 6, 12, 24, 48, 72, 96, 240, 480, 960];

export function speedAxis({ y, left, right, top, highest, units }) {
  const most = inUnits(highest, units);
  const tick = (value) => {
    const at = y(value * METRES_PER_SECOND[units]);
    return [
      svg("line", { x1: left, x2: right, y1: at, y2: at }),
      svg("text", { x: left - 6, y: at + 4, "text-anchor": "end" }, value),
    ];
  };
  const title = svg("text", { x: left - 6, y: top - 8, "text-anchor": "end" }, units);
  return svg("g", { class: "grid" }, multiples(roundStep(most / 9), 0, most).map(tick), title);
}

export function timeAxis({ x, hourWidth, start, end, top, bottom }) {
  const hasRoom = (hours) => hours * hourWidth >= (hours < 24 ? 44 : 30);
  const step = (TICK_HOURS.find(hasRoom) ?? TICK_HOURS.at(-1)) * HOUR;
  const times = multiples(step, start, end);
  const firstMidnight = times.find((time) => time % DAY === 0) ?? Infinity;
  const everyDate = Math.ceil((80 * HOUR) / hourWidth / DAY) * DAY;
  const hasDate = (time, at) =>
    time % DAY === 0
      ? (time - firstMidnight) % everyDate === 0
      : at === 0 && ((firstMidnight - time) / HOUR) * hourWidth > 75;
  const text = (time, below, words) =>
    svg("text", { x: x(time), y: bottom + below, "text-anchor": "middle" }, words);
  const tick = (time, at) =>
    step < DAY
      ? [text(time, 16, clock(time)), hasDate(time, at) && text(time, 29, day(time))]
      : shortDay(time)
          .split(" ")
          .map((word, row) => text(time, 16 + 13 * row, word));
  const line = (time) => svg("line", { x1: x(time), x2: x(time), y1: top, y2: bottom + 4 });
  return svg("g", { class: "grid" }, times.map(line), times.map(tick));
}

export function warningLevels({ y, left, right, highest, units }, threshold) {
  const line = (value) =>
    svg(
      "g",
      { class: value === threshold ? "level chosen" : "level" },
      svg("line", { x1: left, x2: right, y1: y(value), y2: y(value) }),
      // Two labels that are close would cover each other.
      (value === threshold || Math.abs(y(value) - y(threshold)) > 11) &&
        svg("text", { x: right + 4, y: y(value) + 4 }, level(value, units)),
    );
  return [...new Set([...WARNING_LEVELS, threshold])].filter((value) => value <= highest).map(line);
}

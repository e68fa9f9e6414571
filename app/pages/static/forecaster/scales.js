// From values to positions and colours.

import { percent } from "./format.js";

/** The percentage at which each colour starts. The colours are the classes p0, p1... of the style sheet. */
export const CHANCE_STEPS = [0, 1, 10, 30, 50, 70, 90];

export const shade = (probability) =>
  `p${CHANCE_STEPS.findLastIndex((step) => percent(probability) >= step)}`;

export const linear =
  ([from, to], [start, end]) =>
  (value) =>
    start + ((value - from) / (to - from)) * (end - start);

/** Rounds `size` up to 1, 2 or 5 times a power of ten. */
export function roundStep(size) {
  const power = 10 ** Math.floor(Math.log10(size));
  return [1, 2, 5, 10].find((factor) => factor * power >= size) * power;
}

export function multiples(step, from, to) {
  const first = Math.ceil(from / step);
  return Array.from({ length: Math.floor(to / step) - first + 1 }, (_, at) => (first + at) * step);
}

export const points = (pairs) => pairs.map(([x, y]) => `${x.toFixed(1)},${y.toFixed(1)}`).join(" ");

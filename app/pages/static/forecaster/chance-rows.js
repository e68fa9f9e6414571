// Under the fan chart: each warning level's chance at each of the model's steps.

import { svg } from "./dom.js";
import { level, percent } from "./format.js";
import { shade } from "./scales.js";

const ROW_HEIGHT = 16;
const CAPTION_HEIGHT = 52;

/** Returns a row for each level, and one for the chosen level's chance before updating. */
function rowsOf({ steps, thresholds, threshold }, units) {
  const isUpdated = steps.some(({ lastObserved }) => lastObserved);
  return thresholds.flatMap((value) => {
    const style = value === threshold ? "chosen" : "";
    const row = { name: `≥ ${level(value, units)}`, style, chanceOf: (step) => step.chance[value] };
    const plain = { name: "plain", style: "plain", chanceOf: (step) => step.plainChance[value] };
    return value === threshold && isUpdated ? [row, plain] : [row];
  });
}

export const chanceRowsHeight = (series, units) =>
  CAPTION_HEIGHT + rowsOf(series, units).length * ROW_HEIGHT + 2;

export function chanceRows({ x, right, bottom, units }, series, isStale) {
  const { steps, run } = series;
  const first = x(Math.min(run, steps[0].start));
  const top = bottom + CAPTION_HEIGHT;
  const row = ({ name, style, chanceOf }, at) => {
    const cell = (step, index) => {
      const probability = chanceOf(step);
      const left = x(Math.max(step.start, steps[index - 1]?.time ?? -Infinity));
      const box = { x: left, width: x(step.time) - left, height: ROW_HEIGHT - 1 };
      const hasNumber = box.width >= 15 && probability >= 0.01;
      return svg(
        "g",
        { class: `cell ${shade(probability)}` },
        svg("rect", box),
        isStale(step) && svg("rect", { ...box, class: "gap" }),
        hasNumber && svg("text", { x: left + box.width / 2, y: 11.5 }, percent(probability)),
      );
    };
    return svg(
      "g",
      { class: `chance-row ${style}`, transform: `translate(0 ${top + at * ROW_HEIGHT})` },
      svg("rect", { class: "gap", x: first, width: right - first, height: ROW_HEIGHT - 1 }),
      svg("text", { class: "row-name", x: first - 5, y: 12 }, name),
      steps.map(cell),
    );
  };
  const periods = [...new Set(steps.map(({ period }) => Number(period.toFixed(2))))].join(" or ");
  const caption = `Chance (%) in ${periods} h, levels in ${units}`;
  return [svg("text", { class: "mark", x: first, y: top - 5 }, caption), rowsOf(series, units).map(row)];
}

// The stations' names on the map.

import { svg } from "./dom.js";

const LETTERS = 16;
const LETTER_WIDTH = 6.4;
const HEIGHT = 12;
const NOTABLE_CHANCE = 0.1;
const NOTABLE_NAMES = 12;
/** With fewer square pixels than this for each station, the map is too crowded to name the calm ones. */
const ROOM_FOR_ALL = 3500;

/** Places names where they cover nothing that matters. `marks` are in drawing order, most dangerous last. */
export function labels(marks, { width, height }) {
  const isCrowded = (width * height) / marks.length < ROOM_FOR_ALL;
  const isNotable = ({ station, chosen }) => chosen || station.danger >= NOTABLE_CHANCE;
  const byRank = marks.toReversed().sort((a, b) => b.chosen - a.chosen);
  const named = isCrowded ? byRank.filter(isNotable).slice(0, NOTABLE_NAMES) : byRank;
  const taken = (isCrowded ? marks.filter(isNotable) : marks).map(({ x, y, radius }) => [
    x - radius,
    y - radius,
    x + radius,
    y + radius,
  ]);
  const isFree = ([left, top, right, bottom]) =>
    left > 0 &&
    right < width &&
    !taken.some((box) => left < box[2] && right > box[0] && top < box[3] && bottom > box[1]);
  return named.map(({ station: { name }, x, y, radius, chosen }) => {
    const text = name.length > LETTERS ? `${name.slice(0, LETTERS - 1)}…` : name;
    const length = text.length * LETTER_WIDTH;
    const offset = radius + (chosen ? 7 : 3);
    const boxes = [x + offset, x - offset - length].map((left) => [
      left,
      y - HEIGHT / 2,
      left + length,
      y + HEIGHT / 2,
    ]);
    const box = boxes.find(isFree) ?? (chosen && boxes[x < width / 2 ? 0 : 1]);
    if (!box) return null;
    taken.push(box);
    const anchor = box === boxes[0] ? { x: box[0] } : { x: box[2], "text-anchor": "end" };
    return svg("text", { class: chosen ? "name chosen" : "name", y: y + 4, ...anchor }, text);
  });
}

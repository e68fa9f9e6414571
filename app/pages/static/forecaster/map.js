// The stations on a map. Those without coordinates are listed under it.

import { byId, fill, html, svg } from "../common/dom.js";
import { count } from "./format.js";
import { graticule, scaleBar } from "./graticule.js";
import { pan, setUpMapView, view } from "./map-view.js";
import { isPlaced, project } from "./projection.js";
import { chanceText, icon, legend, summary, symbol, warningSign } from "./symbols.js";

const DIRECTIONS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const LABEL = { letters: 14, letterWidth: 7, height: 12, leastRadius: 6 };
const REACH_PIXELS = 24;

let shown = { stations: [], selected: null };
let marks = [];
let select;

export function setUpMap(onSelect) {
  select = onSelect;
  const map = byId("map");
  fill(byId("map-legend"), legend());
  setUpMapView(draw);
  map.addEventListener("click", (event) => {
    const box = map.getBoundingClientRect();
    const distance = ({ x, y }) => Math.hypot(box.left + x - event.clientX, box.top + y - event.clientY);
    const nearest = least(
      marks.filter((mark) => distance(mark) < REACH_PIXELS),
      distance,
    );
    // After a drag the map itself is the target, because it has captured the pointer.
    if (nearest && event.target !== map) select(nearest.station.name, { reveal: true });
  });
  map.addEventListener("keydown", (event) => {
    if (!DIRECTIONS[event.key]) return;
    event.preventDefault();
    const next = neighbour(DIRECTIONS[event.key]);
    if (next) select(next.station.name);
  });
}

export function drawMap(stations, selected) {
  const follow = selected !== shown.selected;
  shown = { stations, selected };
  draw({ follow });
  drawUnplaced(stations.filter((station) => !isPlaced(station)));
}

function draw({ follow = false } = {}) {
  const map = byId("map");
  const placed = shown.stations.filter(isPlaced);
  byId("map-frame").hidden = placed.length === 0 && shown.stations.length > 0;
  const size = { width: map.clientWidth, height: map.clientHeight };
  marks = [];
  if (!placed.length) return fill(map, html("p", { class: "empty" }, "No data"));

  const chosen = placed.find(({ name }) => name === shown.selected);
  if (follow && chosen && view.zoom > 1) {
    const [x, y] = project(placed, size, view).place(chosen);
    pan(x - size.width / 2, y - size.height / 2);
  }
  const projection = project(placed, size, view);
  marks = placed.map((station) => {
    const [x, y] = projection.place(station);
    return { station, x, y, chosen: station === chosen };
  });
  // Where symbols overlap, the most urgent is on top.
  marks.sort((a, b) => a.chosen - b.chosen || a.station.urgency - b.station.urgency);
  const radius = symbolRadius();
  const visible = marks.filter(({ x, y }) => x > 0 && x < size.width && y > 0 && y < size.height);
  const parts = [
    svg("rect", { class: "ground", ...size }),
    graticule(projection, size),
    visible.filter(({ station }) => station.warnings.length > 0).map((mark) => caution(mark, radius)),
    visible.map((mark) => marker(mark, radius)),
    labels(visible, radius, size),
    scaleBar(projection, size),
  ];
  fill(map, svg("svg", { ...size, "aria-hidden": true }, parts));
}

function marker({ station, x, y, chosen }, radius) {
  return svg(
    "g",
    { class: "marker", transform: `translate(${x} ${y})`, "data-station": station.name },
    svg("title", {}, summary(station)),
    chosen && svg("circle", { class: "ring", r: radius + 4 }),
    symbol(station, radius),
  );
}

const caution = ({ x, y }, radius) =>
  warningSign(`translate(${x + 1.1 * radius} ${y - 1.1 * radius}) scale(${Math.min(1, radius / 8)})`);

/** As large as the typical distance between neighbours allows. */
function symbolRadius() {
  const sample = marks.filter((_, at) => at % Math.ceil(marks.length / 60) === 0);
  const gap = (mark) =>
    Math.min(...marks.map((other) => Math.hypot(other.x - mark.x, other.y - mark.y) || 99));
  const gaps = sample.map(gap).sort((a, b) => a - b);
  return Math.min(10, Math.max(4.5, 0.45 * gaps[Math.floor(gaps.length / 2)]));
}

/** Names wherever they cover nothing, the most urgent stations first. A crowded map has none. */
function labels(visible, radius, { width }) {
  const taken = visible.map(({ x, y }) => [x - radius, y - radius, x + radius, y + radius]);
  const isFree = ([left, top, right, bottom]) =>
    left > 0 &&
    right < width &&
    !taken.some((box) => left < box[2] && right > box[0] && top < box[3] && bottom > box[1]);
  return [...visible].reverse().map(({ station: { name }, x, y, chosen }) => {
    if (radius < LABEL.leastRadius && !chosen) return null;
    const text = name.length > LABEL.letters ? `${name.slice(0, LABEL.letters - 1)}…` : name;
    const length = text.length * LABEL.letterWidth;
    const offset = radius + (chosen ? 7 : 3);
    const boxes = [x + offset, x - offset - length].map((left) => [
      left,
      y - LABEL.height / 2,
      left + length,
      y + LABEL.height / 2,
    ]);
    const box = boxes.find(isFree) ?? (chosen && boxes[x < width / 2 ? 0 : 1]);
    if (!box) return null;
    taken.push(box);
    const anchor = box === boxes[0] ? { x: box[0] } : { x: box[2], "text-anchor": "end" };
    return svg("text", { class: chosen ? "name chosen" : "name", y: y + 4, ...anchor }, text);
  });
}

function neighbour([right, down]) {
  const from = marks.find(({ chosen }) => chosen);
  if (!from) return marks.at(-1);
  const ahead = ({ x, y }) => (x - from.x) * right + (y - from.y) * down;
  const aside = ({ x, y }) => Math.abs((x - from.x) * down + (y - from.y) * right);
  return least(
    marks.filter((mark) => ahead(mark) > 0),
    (mark) => ahead(mark) + 2 * aside(mark),
  );
}

const least = (items, cost) => items.sort((a, b) => cost(a) - cost(b))[0];

function drawUnplaced(stations) {
  const tile = (station) =>
    html(
      "button",
      {
        type: "button",
        // The table is the keyboard's way to these.
        tabindex: -1,
        title: summary(station),
        "aria-current": station.name === shown.selected && "true",
        click: () => select(station.name, { reveal: true }),
      },
      icon(station),
      html("span", { class: "clipped" }, station.name),
      html("small", {}, chanceText(station)),
    );
  byId("unplaced").hidden = stations.length === 0;
  byId("unplaced-count").textContent = `${count(stations.length, "station")} without coordinates`;
  fill(byId("unplaced-tiles"), stations.sort((a, b) => b.urgency - a.urgency).map(tile));
}

// The stations and areas on a map. Stations without coordinates are listed under it.

import { areaShapes } from "./area-shapes.js";
import { byId, fill, html, svg } from "./dom.js";
import { count } from "./format.js";
import { graticule, scaleBar } from "./graticule.js";
import { labels } from "./map-labels.js";
import { pan, setUpMapView, view } from "./map-view.js";
import { loadOutlines, outlines } from "./outlines.js";
import { isPlaced, project } from "./projection.js";
import { chanceText, icon, legend, summary, symbol, warningSign } from "./symbols.js";

const DIRECTIONS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const REACH_PIXELS = 24;

let shown = { stations: [], areas: [], selected: null };
let marks = [];
let select;

export function setUpMap(onSelect) {
  select = onSelect;
  const map = byId("map");
  loadOutlines().then(() => draw());
  setUpMapView(draw);
  map.addEventListener("click", (event) => {
    const box = map.getBoundingClientRect();
    const distance = ({ x, y }) => Math.hypot(box.left + x - event.clientX, box.top + y - event.clientY);
    const nearest = least(
      marks.filter((mark) => distance(mark) < REACH_PIXELS),
      distance,
    );
    // After a drag the map itself is the target, because it has captured the pointer.
    if (nearest && event.target !== map) select(nearest.station.id, { reveal: true });
  });
  map.addEventListener("keydown", (event) => {
    if (!DIRECTIONS[event.key]) return;
    event.preventDefault();
    const next = neighbour(DIRECTIONS[event.key]);
    if (next) select(next.station.id);
  });
}

export function drawMap(stations, areas, selected) {
  const follow = selected !== shown.selected;
  shown = { stations, areas, selected };
  draw({ follow });
  fill(byId("map-legend"), legend(stations, areas));
  drawUnplaced(stations.filter((station) => !isPlaced(station)));
}

function draw({ follow = false } = {}) {
  const map = byId("map");
  const placed = shown.stations.filter(isPlaced);
  map.hidden = byId("zoom").hidden = placed.length === 0 && shown.stations.length > 0;
  const size = { width: map.clientWidth, height: map.clientHeight };
  marks = [];
  if (!placed.length) return fill(map, html("p", { class: "empty" }, "No data"));

  const chosen = placed.find(({ id }) => id === shown.selected);
  if (follow && chosen && view.zoom > 1) {
    const [x, y] = project(placed, size, view).place(chosen);
    pan(x - size.width / 2, y - size.height / 2);
  }
  const projection = project(placed, size, view);
  marks = placed.map((station) => {
    const [x, y] = projection.place(station);
    return { station, x, y, chosen: station === chosen };
  });
  // Where symbols overlap, the most dangerous is on top.
  marks.sort((a, b) => a.station.danger - b.station.danger || a.chosen - b.chosen);
  const spacing = typicalSpacing();
  const visible = marks
    .filter(({ x, y }) => x > 0 && x < size.width && y > 0 && y < size.height)
    .map((mark) => ({ ...mark, radius: radiusOf(mark.station, spacing) }));
  const ground = outlines(projection, size);
  const credit = { class: "credit", x: size.width - 6, y: size.height - 6 };
  const parts = [
    ground,
    areaShapes(shown.areas, projection),
    graticule(projection, size),
    visible.map(marker),
    visible.filter(({ chosen }) => chosen).map(ring),
    labels(visible, size),
    scaleBar(projection, size),
    ground && svg("text", credit, "Made with Natural Earth"),
  ];
  fill(map, svg("svg", { ...size, "aria-hidden": true }, parts));
}

function marker({ station, x, y, radius }) {
  const corner = 0.8 * radius + 2;
  return svg(
    "g",
    { class: "marker", transform: `translate(${x} ${y})`, "data-station": station.id },
    svg("title", {}, summary(station)),
    symbol(station, radius),
    station.cautions.length > 0 &&
      warningSign(`translate(${corner} ${-corner}) scale(${Math.min(1, 0.45 + radius / 16)})`),
  );
}

const ring = ({ x, y, radius }) => svg("circle", { class: "ring", cx: x, cy: y, r: radius + 4.5 });

/** Returns the median distance in pixels from a station to its nearest neighbour. */
function typicalSpacing() {
  const sample = marks.filter((_, at) => at % Math.ceil(marks.length / 60) === 0);
  const gap = (mark) =>
    Math.min(...marks.map((other) => Math.hypot(other.x - mark.x, other.y - mark.y) || 99));
  return sample.map(gap).sort((a, b) => a - b)[Math.floor(sample.length / 2)];
}

/** A symbol grows with the chance. Calm ones leave room for each other, and dangerous ones may overlap. */
function radiusOf({ state, danger }, spacing) {
  const calm = Math.min(6, Math.max(state === "current" ? 2.4 : 3.2, 0.28 * spacing));
  return calm + (4.5 + 0.4 * calm) * Math.sqrt(Math.min(1, danger));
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
        // Keyboard users reach these stations through the table.
        tabindex: -1,
        title: summary(station),
        "aria-current": station.id === shown.selected && "true",
        click: () => select(station.id, { reveal: true }),
      },
      icon(station),
      html("span", { class: "clipped" }, station.name),
      html("small", {}, chanceText(station)),
    );
  byId("unplaced").hidden = stations.length === 0;
  byId("unplaced-count").textContent = `${count(stations.length, "station")} without coordinates`;
  fill(byId("unplaced-tiles"), stations.sort((a, b) => b.urgency - a.urgency).map(tile));
}

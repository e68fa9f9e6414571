// The sortable table of stations.

import { byId, fill, html, keyed, svg } from "./dom.js";
import { now } from "./api.js";
import { DAY, HOUR, age, clock, moment, shortDay } from "./format.js";
import { shade } from "./scales.js";
import { badges, chanceText, flags, fullName, icon, plainText, summary } from "./symbols.js";

const byName = new Intl.Collator("en", { numeric: true }).compare;
const LAST = Number.MAX_SAFE_INTEGER;
const COLUMNS = [
  { id: "name", title: "Station", compare: (a, b) => byName(a.name, b.name) },
  { id: "chance", title: "Chance", descending: true, compare: (a, b) => a.urgency - b.urgency },
  { id: "plain", title: "Plain", descending: true, compare: (a, b) => plainOf(a) - plainOf(b) },
  { id: "hours", title: "By step" },
  { id: "peak", title: "Peak", compare: (a, b) => (peakOf(a) ?? LAST) - (peakOf(b) ?? LAST) },
  { id: "run", title: "Run", compare: (a, b) => (a.run ?? -LAST) - (b.run ?? -LAST) },
  { id: "notes", title: "Notes", descending: true, compare: (a, b) => flagCount(a) - flagCount(b) },
];

let order = { column: COLUMNS[1], descending: true };
let shown = { stations: [], selected: null, outlook: null };
let select;

export function setUpTable(onSelect) {
  select = onSelect;
  byId("filter").addEventListener("input", draw);
  byId("stations").addEventListener("keydown", (event) => {
    const buttons = [...byId("stations").querySelectorAll("tbody button")];
    const at = buttons.indexOf(event.target);
    const next = buttons[{ ArrowUp: at - 1, ArrowDown: at + 1, Home: 0, End: buttons.length - 1 }[event.key]];
    if (at < 0 || !next) return;
    event.preventDefault();
    next.focus();
    select(next.value);
  });
}

export function drawTable(stations, selected, outlook) {
  const moved = selected !== shown.selected;
  shown = { stations, selected, outlook };
  draw();
  if (moved) scrollToSelected();
}

function draw() {
  const wanted = byId("filter").value.trim().toLowerCase();
  const rows = shown.stations
    .filter((station) => fullName(station).toLowerCase().includes(wanted))
    .sort((a, b) => (order.descending ? -1 : 1) * order.column.compare(a, b) || byName(a.name, b.name));
  // One tab stop for all rows; the arrow keys move between them.
  const tabStop = rows.find(({ id }) => id === shown.selected) ?? rows[0];
  const empty = html(
    "td",
    { class: "empty", colspan: COLUMNS.length },
    shown.stations.length ? "No station has that name." : "No data",
  );
  const isUpdated = shown.stations.some(({ plain }) => plain !== null);
  byId("stations").classList.toggle("updated", isUpdated);
  fill(
    byId("stations"),
    html("thead", {}, html("tr", {}, COLUMNS.map(heading))),
    html("tbody", {}, rows.length ? rows.map((each) => row(each, each === tabStop)) : html("tr", {}, empty)),
  );
}

function heading(column) {
  const active = column === order.column;
  const sort = () => {
    order = { column, descending: active ? !order.descending : Boolean(column.descending) };
    draw();
  };
  const { span, hasStrips } = shown.outlook ?? {};
  const ends = hasStrips && [span.from, span.to].map((time) => html("span", {}, timeText(time, shortDay)));
  return html(
    "th",
    {
      scope: "col",
      class: column.id,
      "aria-sort": active && (order.descending ? "descending" : "ascending"),
    },
    column.compare
      ? html("button", { type: "button", "data-key": `sort ${column.id}`, click: sort }, column.title)
      : html("span", { class: "ends", title: column.title }, ends || column.title),
  );
}

function row(station, isTabStop) {
  const { id, name, run } = station;
  const button = {
    type: "button",
    class: "clipped",
    value: id,
    title: fullName(station),
    tabindex: isTabStop ? 0 : -1,
    "data-key": `station ${id}`,
  };
  const peak = peakOf(station);
  const peakText = peak === null ? "–" : timeText(peak, (time) => `${shortDay(time)} ${clock(time)}`);
  const runText = run === null ? "None" : Math.abs(now() - run) < DAY ? clock(run) : age(now() - run);
  return html(
    "tr",
    {
      class: station.state,
      "aria-current": id === shown.selected && "true",
      click: () => select(id, { reveal: true }),
    },
    html("th", { scope: "row", class: "name" }, html("button", button, name)),
    html("td", { class: "chance" }, icon(station), chanceText(station)),
    html("td", { class: "plain" }, station.plain === null ? "–" : plainText(station)),
    html("td", { class: "hours" }, shown.outlook.hasStrips && strip(station)),
    html("td", { class: "peak", title: peak && moment(peak) }, peakText),
    html("td", { class: "run", title: run && moment(run) }, runText),
    html("td", { class: "notes", title: summary(station) }, badges(station)),
  );
}

/** The time of day is enough in a window of up to a day. */
function timeText(time, inLongWindow) {
  const { from, to } = shown.outlook.span;
  return to - from > DAY ? inLongWindow(time) : clock(time);
}

/** Time without a forecast leaves the hatching bare. Darker steps are drawn last, so that none is covered. */
function strip({ steps, state }) {
  const { from, to } = shown.outlook.span;
  const hours = (time) => (time - from) / HOUR;
  const box = ({ start, time }) => `M${hours(start)} 0H${hours(time)}V1H${hours(start)}Z`;
  const shades = [...new Set(steps.map(({ probability }) => shade(probability)))].sort();
  const path = (style) => {
    const own = steps.filter(({ probability }) => shade(probability) === style);
    return svg("path", { class: style, d: own.map(box).join("") });
  };
  // The first valid time stands for the hour before it.
  const frame = { viewBox: `-1 0 ${hours(to) + 1} 1`, preserveAspectRatio: "none", "aria-hidden": true };
  return svg("svg", { class: `strip ${state}`, ...frame }, shades.map(path));
}

const plainOf = ({ plain, probability }) => plain ?? probability ?? 0;

/** Under 1 % the likeliest hour means nothing. */
const peakOf = ({ probability, peak }) => (probability >= 0.01 ? peak : null);

const flagCount = (station) => (station.state === "missing" ? 100 : flags(station).length);

/** Scrolls only the table's own frame, so that the page stays where it is. */
function scrollToSelected() {
  const frame = byId("stations").parentElement;
  const row = keyed(frame, `station ${shown.selected}`)?.closest("tr");
  if (!row) return;
  const highest = row.offsetTop - byId("stations").tHead.offsetHeight;
  const lowest = row.offsetTop + row.offsetHeight - frame.clientHeight;
  frame.scrollTop = Math.min(highest, Math.max(lowest, frame.scrollTop));
}

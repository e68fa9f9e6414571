// The list of areas.

import { byId, fill, html } from "./dom.js";
import { clock, listing, shortDay } from "./format.js";
import { areaChanceText, icon, warningName } from "./symbols.js";

const HEADINGS = ["Area", "Chance", "Expected stations", "Likeliest"];
const STATIONS_NAMED = 3;

export function drawAreaTable(areas, select) {
  const headings = HEADINGS.map((heading) => html("th", { scope: "col" }, heading));
  const head = html("thead", {}, html("tr", {}, headings));
  const bodies = areas.map((area) => rows(area, select));
  byId("area-panel").hidden = areas.length === 0;
  fill(byId("areas"), areas.length > 0 && html("table", {}, head, bodies));
}

/** The notes name stations, so they need a row of their own. */
function rows(area, select) {
  const { name, expected, forecastStations } = area;
  const cells = [
    html("th", { scope: "row" }, name),
    html("td", {}, !area.loading && icon(area), areaChanceText(area)),
    html("td", {}, expected === null ? "–" : `${expected.toFixed(1)} of ${forecastStations}`),
    html("td", {}, likeliest(area, select)),
  ];
  const badges = notes(area).flat().filter(Boolean);
  return html(
    "tbody",
    {},
    html("tr", {}, cells),
    badges.length > 0 && html("tr", {}, html("td", { class: "notes", colspan: cells.length }, badges)),
  );
}

function likeliest({ id, probability, likeliest: station, peak }, select) {
  if (!station) return "–";
  const open = () => select(station.id, { reveal: true });
  const button = { type: "button", class: "link clipped", title: station.name, "data-key": id, click: open };
  return [
    html("button", button, station.name),
    // Under 1 % the likeliest hour means nothing.
    probability >= 0.01 && html("small", {}, `${shortDay(peak)} ${clock(peak)}`),
  ];
}

function notes(area) {
  const badge = (style, text, title) => html("span", { class: `badge ${style}`, title }, text);
  const naming = (style, label, stations) => {
    const names = stations.map(({ name }) => name);
    return names.length > 0 && badge(style, `${label}: ${listing(names, STATIONS_NAMED)}`, names.join(", "));
  };
  return [
    area.exceeded && badge("alarm", "Already observed"),
    area.outdated && badge("uncertain", "Not refreshed"),
    naming("uncertain", "Missing", area.missing),
    naming("uncertain", "Hours missing", area.incomplete),
    naming("uncertain", "Stale", area.stale),
    naming("caution", "Suspect", area.suspect),
    area.notices.map(({ code, message }) => badge("caution", warningName(code), message)),
  ];
}

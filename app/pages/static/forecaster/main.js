// The forecaster's page: joins the choices, the feeds and the panels.

import { byId } from "../common/dom.js";
import { setUpKeyForm, showKeyForm } from "../common/key.js";
import { drawBanners, drawBreakdown, drawHeadline } from "./banners.js";
import { readChoices, writeChoices } from "./choices.js";
import { drawControls, resetTyped, setUpControls } from "./controls.js";
import { Feed } from "./feed.js";
import { drawMap, setUpMap } from "./map.js";
import { assess, loadOutlook } from "./outlook.js";
import { loadSeries } from "./series.js";
import { drawSkill } from "./skill-panel.js";
import { loadSkill } from "./skill.js";
import { drawStation } from "./station-panel.js";
import { drawTable, setUpTable } from "./station-table.js";

const TICK = 15_000;
const FORECAST_AGE = 55_000;
// Scores change slowly, and are the dearest thing to ask for.
const SKILL_AGE = 600_000;

const choices = readChoices();
const outlook = new Feed(loadOutlook, onOutlook);
const series = new Feed(loadSeries, drawDetails);
const skill = new Feed(loadSkill, drawDetails);

let stations = [];
let selected;

function refresh({ force = false } = {}) {
  const { threshold, window } = choices;
  outlook.ask({ threshold, window }, { maxAge: force ? 0 : FORECAST_AGE });
  skill.ask({ days: Number(byId("skill-days").value) }, { maxAge: force ? 0 : SKILL_AGE });
}

function onOutlook() {
  if (outlook.error?.status === 401) showKeyForm(true);
  draw({ seriesAge: 0 });
}

function choose(changes) {
  Object.assign(choices, changes);
  writeChoices(choices);
  resetTyped();
  if ("threshold" in changes || "window" in changes) refresh();
  // The panels wait for the new answer: to replace them now would swallow the click that ended the typing.
  if (outlook.waiting) drawChoices();
  else draw();
}

function select(station, { reveal = false } = {}) {
  choose({ station });
  if (reveal) byId("station").scrollIntoView({ block: "nearest" });
}

function draw({ seriesAge = Infinity } = {}) {
  stations = outlook.data ? assess(outlook.data, { outdated: Boolean(outlook.error) }) : [];
  const likeliest = stations.reduce(
    (a, b) => ((b.probability ?? -1) > (a.probability ?? -1) ? b : a),
    stations[0],
  );
  selected = stations.find(({ name }) => name === choices.station) ?? likeliest;
  if (selected)
    series.ask({ station: selected.name, threshold: outlook.data.threshold }, { maxAge: seriesAge });
  drawChoices();
  drawHeadline(outlook, stations, choices.units);
  drawMap(stations, selected?.name);
  drawTable(stations, selected?.name, outlook.data);
  drawDetails();
}

function drawChoices() {
  byId("outlook").setAttribute("aria-busy", outlook.waiting);
  drawControls(choices, outlook.data?.span);
}

function drawDetails() {
  const label = (method) =>
    outlook.data?.models.methods.find((each) => each.method === method)?.label ?? method;
  drawBanners(outlook, stations, skill.data, label);
  drawStation(selected, series, { outlook: outlook.data, units: choices.units, label });
  drawSkill(skill, { threshold: choices.threshold, units: choices.units, label });
}

window.addEventListener("error", drawBreakdown);
window.addEventListener("unhandledrejection", drawBreakdown);
setUpKeyForm(() => refresh({ force: true }));
setUpControls(choices, choose);
setUpMap(select);
setUpTable(select);
byId("refresh").addEventListener("click", () => refresh({ force: true }));
byId("skill-days").addEventListener("change", () => refresh());
window.addEventListener("hashchange", () => choose(readChoices()));
document.addEventListener("visibilitychange", () => refresh());
setInterval(refresh, TICK);

let width = document.body.clientWidth;
new ResizeObserver(() => {
  if (width === document.body.clientWidth) return;
  width = document.body.clientWidth;
  requestAnimationFrame(() => draw());
}).observe(document.body);

refresh();
draw();

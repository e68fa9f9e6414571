// The forecaster's page: joins the choices, the feeds and the panels.

import { byId } from "./dom.js";
import { setUpKeyForm, showKeyForm } from "./key.js";
import { get } from "./api.js";
import { loadBorders } from "./area-shapes.js";
import { drawAreaTable } from "./area-table.js";
import { assessAreas } from "./areas.js";
import { readChoices, writeChoices } from "./choices.js";
import { drawControls, resetTyped, setUpControls } from "./controls.js";
import { Feed } from "./feed.js";
import { drawHeadline, drawLater } from "./headline.js";
import { loadLater } from "./later.js";
import { drawMap, setUpMap } from "./map.js";
import { assess, loadOutlook } from "./outlook.js";
import { findProblems } from "./problems.js";
import { loadSeries } from "./series.js";
import { drawSkill } from "./skill-panel.js";
import { loadSkill } from "./skill.js";
import { drawStation } from "./station-panel.js";
import { drawTable, setUpTable } from "./station-table.js";
import { drawBreakdown, drawFailure, drawStatus } from "./status-line.js";

const TICK = 15_000;
const FORECAST_AGE = 55_000;
// The status and the scores cost the service more and change slowly, so they are fetched less often.
const STATUS_AGE = 175_000;
const SKILL_AGE = 600_000;
// The borders are large and fixed, so they are fetched again only after a failure.
const BORDERS_AGE = Number.MAX_SAFE_INTEGER;

const choices = readChoices();
const outlook = new Feed(loadOutlook, onOutlook);
const borders = new Feed(loadBorders, onBorders);
const areaChances = new Feed((query) => get("exceedance/area", query), draw);
const later = new Feed(loadLater, drawDetails);
const series = new Feed((question) => loadSeries(question, outlook.data.schedule), drawDetails);
const status = new Feed(() => get("status"), draw);
const skill = new Feed(loadSkill, drawDetails);

let stations = [];
let selected;

function refresh({ force = false } = {}) {
  const { threshold, window, updated } = choices;
  outlook.ask({ threshold, window, updated }, { maxAge: force ? 0 : FORECAST_AGE });
  status.ask({}, { maxAge: force ? 0 : STATUS_AGE });
  skill.ask({ days: Number(byId("skill-days").value) }, { maxAge: force ? 0 : SKILL_AGE });
}

function onOutlook() {
  if (outlook.error?.status === 401) showKeyForm(true);
  if (!outlook.error) {
    // The newest run is part of the question, so that a new run is fetched at once.
    const { threshold, span, newestRun } = outlook.data;
    later.ask({ threshold, after: span.to, newestRun }, { maxAge: STATUS_AGE });
    borders.ask({}, { maxAge: BORDERS_AGE });
    askAreas();
  }
  draw({ seriesAge: 0 });
}

function onBorders() {
  askAreas();
  draw();
}

function askAreas() {
  if (outlook.data && borders.data?.length) areaChances.ask(outlook.data.query, { maxAge: 0 });
}

function choose(changes) {
  Object.assign(choices, changes);
  writeChoices(choices);
  resetTyped();
  if (["threshold", "window", "updated"].some((name) => name in changes)) refresh();
  // The panels wait for the new answer: to replace them now would swallow the click that ended the typing.
  if (outlook.waiting) drawChoices();
  else draw();
}

function select(station, { reveal = false } = {}) {
  choose({ station });
  if (reveal) byId("station").scrollIntoView({ block: "nearest" });
}

function draw({ seriesAge = Infinity } = {}) {
  const problems = status.data?.problems ?? [];
  stations = outlook.data ? assess(outlook.data, { outdated: Boolean(outlook.error), problems }) : [];
  const rank = ({ state, danger }) => (state === "missing" ? -1 : danger);
  const likeliest = stations.reduce((a, b) => (rank(b) > rank(a) ? b : a), stations[0]);
  selected = stations.find(({ id }) => id === choices.station) ?? likeliest;
  if (selected) {
    const { threshold, updated } = outlook.data;
    series.ask({ station: selected.id, threshold, updated }, { maxAge: seriesAge });
  }
  drawChoices();
  drawHeadline(outlook, stations, choices.units);
  const areas = assessAreas({ borders, chances: areaChances, outlook });
  drawMap(stations, areas, selected?.id);
  drawAreaTable(areas, select);
  drawTable(stations, selected?.id, outlook.data);
  drawDetails();
}

function drawChoices() {
  byId("outlook").setAttribute("aria-busy", outlook.waiting);
  drawControls(choices, outlook.data);
}

function drawDetails() {
  const label = (method) =>
    outlook.data?.models.methods.find((each) => each.method === method)?.label ?? method;
  drawFailure(outlook);
  byId("synthetic").hidden = !outlook.data?.synthetic;
  byId("status").hidden = !outlook.data || Boolean(outlook.error);
  if (outlook.data) {
    const areaError = borders.error ?? areaChances.error;
    const found = { outlook: outlook.data, stations, status, areaError, skill: skill.data };
    const problems = findProblems({ ...found, label });
    drawStatus(problems, { checked: Boolean(status.data), stationCount: stations.length, select });
  }
  drawLater(later, outlook.data, choose);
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
byId("narrow").addEventListener("change", drawDetails);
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

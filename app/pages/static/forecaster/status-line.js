// What must be read before any number: a failed refresh, and the problems in one line that opens.

import { byId, fillIfChanged, html } from "./dom.js";
import { hasKey } from "./key.js";
import { count, moment } from "./format.js";

const STATIONS_LISTED = 12;

export function drawFailure(outlook) {
  fillIfChanged(byId("failure"), outlook.error && alarm(...failure(outlook)));
}

/** Says that the page's own code has failed, since it would otherwise go on showing old weather. */
export function drawBreakdown() {
  fillIfChanged(byId("failure"), alarm("Not current.", "The page has failed. Load it again."));
}

const alarm = (title, text) => html("p", { class: "banner alarm" }, html("strong", {}, title), ` ${text}`);

function failure({ data, error, loadedAt }) {
  if (error.status === 401) {
    return ["No data.", hasKey() ? "The service refused the API key." : "This service needs an API key."];
  }
  if (!data) return ["No data.", `${error.message} The page keeps trying.`];
  return [
    "Not current.",
    `${error.message} What you see is from ${moment(loadedAt)} UTC. The page keeps trying.`,
  ];
}

/** Draws the result of `findProblems`. It says that all is well only once /status has been `checked`. */
export function drawStatus(problems, { checked, stationCount, select }) {
  const where = (stations) =>
    stations.length === stationCount && stationCount > 1 ? "every station" : count(stations.length, "station");
  const title = ({ title, stations = [] }) => (stations.length ? `${title} at ${where(stations)}` : title);
  const link = ({ id, name }) =>
    html("button", { type: "button", class: "link", click: () => select(id, { reveal: true }) }, name);
  const links = (stations) => [
    stations.slice(0, STATIONS_LISTED).map((station, at) => [at ? ", " : " ", link(station)]),
    stations.length > STATIONS_LISTED && ` and ${stations.length - STATIONS_LISTED} more`,
  ];
  const item = (problem) =>
    html(
      "li",
      {},
      html("strong", {}, `${title(problem)}.`),
      ` ${problem.text}`,
      problem.stations?.length < stationCount && links(problem.stations),
    );

  byId("status").className = problems.some(({ grave }) => grave) ? "grave" : problems.length ? "minor" : "";
  fillIfChanged(
    byId("status-summary"),
    problems.length
      ? [html("strong", {}, `${count(problems.length, "problem")}: `), problems.map(title).join(" · ")]
      : checked
        ? "No problems with feeds, data or calibration"
        : "Checking feeds and calibration…",
  );
  const checks = "The service checks for late runs, silent or faulty gauges, faulty runs and drift.";
  fillIfChanged(byId("problems"), problems.length ? problems.map(item) : html("li", {}, checks));
}

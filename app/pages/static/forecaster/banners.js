// What must be read before any number: the headline, and what is wrong with the data.

import { byId, fill, html } from "../common/dom.js";
import { hasKey } from "../common/key.js";
import { clock, count, listing, moment, percent, period, speed } from "./format.js";
import { chanceText, warningName } from "./symbols.js";

const LIKELY_PERCENT = 50;

export function drawHeadline({ data, error, loadedAt }, stations, units) {
  byId("updated").textContent = loadedAt === null ? "Not updated" : `Updated ${clock(loadedAt)} UTC`;
  byId("question").textContent = data
    ? `Chance of a gust ≥ ${speed(data.threshold, units)}, ${period(data.span)}`
    : "No data";
  const known = stations.filter(({ state }) => state !== "missing");
  const likely = known.filter(({ probability }) => percent(probability) >= LIKELY_PERCENT).length;
  const unsure = stations.filter(({ state }) => state !== "current").length;
  const top = known.reduce((a, b) => (b.probability > a.probability ? b : a), known[0]);
  const some = known.length < stations.length ? " with a forecast" : "";
  const answer = top
    ? [
        `${LIKELY_PERCENT} % or more at ${likely} of ${count(known.length, "station")}${some}.`,
        top.probability >= 0.01 && `Highest: ${top.name}, ${chanceText(top)}.`,
        unsure > 0 && `The data of ${count(unsure, "station")} are stale, partial or missing.`,
      ]
    : ["The chance is not known at any station."];
  setText(byId("answer"), answer.filter(Boolean).join(" "));
  document.title = error || !top ? "⚠ No current data · gustcast" : "Gust outlook · gustcast";
}

export function drawBanners(outlook, stations, skill, label) {
  show("failure", outlook.error ? [failure(outlook)] : []);
  show(
    "banners",
    outlook.data
      ? [
          ...modelBanners(outlook.data),
          ...dataBanners(outlook.data, stations),
          ...skillBanners(skill, stations, label),
        ]
      : [],
  );
}

/** A page that has stopped drawing would go on showing old weather. */
export function drawBreakdown() {
  show("failure", [["alarm", "Not current.", "The page has failed. Load it again."]]);
}

function failure({ data, error, loadedAt }) {
  if (error.status === 401) {
    return [
      "alarm",
      "No data.",
      hasKey() ? "The service refused the API key." : "This service needs an API key.",
    ];
  }
  if (!data) return ["alarm", "No data.", `${error.message} The page keeps trying.`];
  return [
    "alarm",
    "Not current.",
    `${error.message} What you see is from ${moment(loadedAt)} UTC. The page keeps trying.`,
  ];
}

function modelBanners({ synthetic, models: { refused, model_version } }) {
  return [
    synthetic && [
      "synthetic",
      "Synthetic data.",
      "The models were trained on simulated weather. Do not warn on these numbers.",
    ],
    refused && [
      "caution",
      "New models refused.",
      `Version ${model_version} is still served. ${refused.reason}`,
    ],
  ];
}

function dataBanners({ stations: loaded }, stations) {
  const banner = (style, title, hit, advice = "") => {
    const names = hit.length === stations.length ? "" : `: ${listing(hit.map(({ name }) => name))}`;
    const where = `${names ? count(hit.length, "station") : "every station"}${names}.`;
    return hit.length > 0 && [style, title, `at ${where} ${advice}`.trim()];
  };
  const missing = stations.filter(({ state }) => state === "missing");
  const codes = new Set(stations.flatMap(({ warnings }) => warnings.map(({ code }) => code)));
  const warned = (code) => stations.filter(({ warnings }) => warnings.some((each) => each.code === code));
  return [
    banner(missing.length === stations.length ? "alarm" : "doubt", "No forecast for the window", missing),
    banner(
      "doubt",
      "Stale run",
      loaded.filter(({ stale }) => stale),
    ),
    banner(
      "doubt",
      "Hours missing",
      loaded.filter(({ missingHours }) => missingHours),
      "The true chance may be higher.",
    ),
    ...[...codes].map((code) => banner("caution", warningName(code), warned(code))),
  ];
}

function skillBanners(skill, stations, label) {
  const used = new Set(stations.flatMap(({ methods }) => methods));
  const behind = (skill?.methods ?? []).filter(({ method, behind }) => behind && used.has(method));
  const text = `over the last ${count(skill?.days ?? 0, "day")}, and gives some of these chances.`;
  return behind.map(({ method }) => ["caution", `${label(method)} is behind raw`, text]);
}

/** Only what has changed is written: a screen reader would otherwise repeat it at every refresh. */
function show(id, banners) {
  const element = ([style, title, text]) =>
    html("p", { class: `banner ${style}` }, html("strong", {}, title), ` ${text}`);
  const elements = banners.filter(Boolean).map(element);
  if (elements.map((each) => each.textContent).join("") !== byId(id).textContent) fill(byId(id), elements);
}

function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

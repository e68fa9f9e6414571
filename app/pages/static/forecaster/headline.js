// The question that the page answers, and its answer in a few sentences.

import { byId, fillIfChanged, html } from "./dom.js";
import { DAY, clock, count, listing, moment, percent, period, speed } from "./format.js";
import { LATER_PERCENT } from "./later.js";
import { chanceText } from "./symbols.js";

const LIKELY_PERCENT = 50;

export function drawHeadline({ data, error, loadedAt }, stations, units) {
  byId("loaded").textContent = loadedAt === null ? "Not loaded" : `Loaded ${clock(loadedAt)} UTC`;
  byId("question").textContent = data
    ? `Chance of a gust ≥ ${speed(data.threshold, units)}, ${period(data.span)}`
    : "No data";
  const known = stations.filter(({ state }) => state !== "missing");
  const sentences = known.length ? answer(known, stations) : ["The chance is not known at any station."];
  fillIfChanged(byId("answer"), sentences.filter(Boolean).join(" ").replaceAll(" %", "\u00a0%"));
  const isDead = error || !known.some(({ state }) => state !== "stale");
  document.title = isDead ? "⚠ No current data · gustcast" : "Gust outlook · gustcast";
}

function answer(known, stations) {
  const likelyAt = (chanceOf) => known.filter((each) => percent(chanceOf(each)) >= LIKELY_PERCENT).length;
  const likely = likelyAt(({ probability }) => probability);
  const likelyBefore = likelyAt(({ plain, probability }) => plain ?? probability);
  const before = likelyBefore === likely ? "" : ` (${likelyBefore} before updating)`;
  const some = known.length < stations.length ? " with a forecast" : "";
  const top = known.reduce((a, b) => (b.probability > a.probability ? b : a));
  const exceeded = known.filter((each) => each.exceeded).map(({ name }) => name);
  const unsure = stations.filter(({ state }) => state !== "current").length;
  return [
    `${LIKELY_PERCENT} % or more at ${likely} of ${count(known.length, "station")}${some}${before}.`,
    top.probability >= 0.01 && `Highest: ${top.name}, ${chanceText(top)}.`,
    exceeded.length > 0 && `Already observed at ${listing(exceeded, 2)}.`,
    unsure > 0 && `Stale, partial or no data at ${count(unsure, "station")}.`,
    known.some(({ unforecastHours }) => unforecastHours) &&
      "The model skips some hours, so the true chance is higher.",
  ];
}

/** Draws what the feed of `loadLater` found. */
export function drawLater({ data, error }, outlook, choose) {
  const applies = data && data.threshold === outlook?.threshold && data.after === outlook.span.to;
  if (!applies || data.first === null) {
    return fillIfChanged(byId("later"), outlook && error && "The time after the window could not be checked.");
  }
  const show = () => choose({ window: { from: data.first, to: data.first + DAY }, station: null });
  fillIfChanged(
    byId("later"),
    html("strong", {}, "After this window:"),
    ` ${LATER_PERCENT} % or more at ${count(data.stations, "station")}, from ${moment(data.first)}. `,
    html("button", { type: "button", class: "link", click: show }, "Show"),
  );
}

// The table of recent skill and calibration.

import { byId, fill, html, svg, table } from "./dom.js";
import { DAY, count, day, figure, inUnits, signed, speed } from "./format.js";

const SMALL = { width: 70, height: 26 };
const LEAST_EVENTS = 10;

export function drawSkill({ data, error }, { threshold, units, label }) {
  const failure =
    error &&
    html(
      "p",
      { class: "uncertain" },
      `The scores could not be ${data ? "refreshed" : "loaded"}. ${error.message}`,
    );
  if (!data?.methods.length) {
    const text = data
      ? `Not known: no forecast of the last ${count(data.days, "day")} has an observation.`
      : "Loading…";
    return fill(byId("skill"), failure || html("p", { class: "empty" }, text));
  }
  const brierOf = (row) => row.brier.find((each) => Math.abs(each.threshold - threshold) < 1e-6);
  const headings = [
    ["Method"],
    ["Cases"],
    ["CRPS", units],
    ["Skill", "over raw"],
    ["Skill", "by day"],
    ["Brier skill", `≥ ${speed(threshold, units)}`],
    ["Bias", units],
    ["Coverage", "of nominal"],
    ["PIT", "flat is ideal"],
  ];
  const row = (each) => [
    [label(each.method), flag(each)],
    each.n.toLocaleString("en"),
    figure(each.crps, units, 2),
    each.method === "raw" ? "–" : html("strong", {}, skillText(each.crpss)),
    each.method !== "raw" && dailySkill(each.byDay, data),
    each.method === "raw" ? "–" : brier(brierOf(each)),
    signed(inUnits(each.bias, units), 2),
    [
      `${Math.round(100 * each.coverage)} %`,
      html("small", {}, `of ${Math.round(100 * each.nominal_coverage)} %`),
    ],
    pitHistogram(each),
  ];
  const heading = ([name, note]) => [name, note && html("small", {}, note)];
  fill(byId("skill"), failure, table(headings.map(heading), data.methods.map(row)));
}

function flag({ behind, behindOn }) {
  if (behind) return html("span", { class: "badge alarm" }, "Behind raw");
  return behindOn !== null && html("span", { class: "badge caution" }, `Behind raw on ${day(behindOn)}`);
}

const skillText = (skill) => (skill === null ? "–" : `${signed(100 * skill, 0)} %`);

function brier(score) {
  if (!score) return "–";
  return [
    score.events < LEAST_EVENTS ? "–" : skillText(score.skill),
    html("small", {}, count(score.events, "event")),
  ];
}

/** Draws each day's skill as a bar up or down from zero. The frame's edge is a skill of 50 %. */
function dailySkill(byDay, { days, end }) {
  const width = SMALL.width / (days + 1);
  const middle = SMALL.height / 2;
  const scored = byDay.filter(({ crpss }) => crpss !== null);
  const text = (row) => `${day(Date.parse(row.day))}: ${skillText(row.crpss)}`;
  const bar = (row) => {
    const height = Math.max(1, middle * Math.min(1, 2 * Math.abs(row.crpss)));
    const x = (days - Math.floor((end - Date.parse(row.day)) / DAY)) * width;
    const side = row.crpss < 0 ? { class: "worse", y: middle } : { y: middle - height };
    return svg("rect", { x, width: 0.85 * width, height, ...side }, svg("title", {}, text(row)));
  };
  return small(scored.map(text).join(", "), scored.map(bar), middle);
}

function pitHistogram({ pit_histogram: counts, n }) {
  const width = SMALL.width / counts.length;
  const even = n / counts.length;
  const scale = SMALL.height / Math.max(2 * even, ...counts);
  const bar = (cases, at) =>
    svg("rect", { x: at * width, width: width - 1, y: SMALL.height - cases * scale, height: cases * scale });
  return small(`Cases in each tenth: ${counts.join(", ")}`, counts.map(bar), SMALL.height - even * scale);
}

const small = (label, bars, lineAt) =>
  svg(
    "svg",
    { ...SMALL, class: "small", role: "img", "aria-label": label },
    bars,
    svg("line", { x2: SMALL.width, y1: lineAt, y2: lineAt }),
  );

// How a station's chance and the state of its data are shown. The state is a shape, never only a colour.

import { html, svg } from "./dom.js";
import { chance, count, percent } from "./format.js";
import { CHANCE_STEPS, shade } from "./scales.js";

/** Other notices are named by their code, in words. */
const NOTICE_NAMES = {
  called_off: "Earlier gale called off",
  contradicted: "Contradicted by observation",
  missing_run: "Newest run missing or short",
  unknown_height: "Station height unknown",
  unknown_place: "Station without coordinates",
};

/** Draws a station's symbol of radius `r` around the origin. */
export function symbol({ state, probability, exceeded }, r) {
  const path = (style, d) => svg("path", { class: style, d });
  const colour = state !== "missing" && `chance ${shade(probability)}`;
  const [corner, arm] = [1.25 * r, 0.7 * r];
  const shapes = {
    current: () => svg("circle", { class: colour, r }),
    partial: () => path(colour, `M0 0H${r}A${r} ${r} 0 1 1 0 ${-r}Z`),
    stale: () => path(colour, `M0 ${-corner}L${corner} 0 0 ${corner} ${-corner} 0Z`),
    missing: () => path("cross", `M${-arm} ${-arm}L${arm} ${arm}M${arm} ${-arm}L${-arm} ${arm}`),
  };
  return svg(
    "g",
    { class: `symbol ${state}` },
    exceeded && svg("circle", { class: "exceeded", r: r + 2 }),
    shapes[state](),
  );
}

export const warningSign = (transform) => svg("path", { class: "warned", d: "M0 -5L4.5 3H-4.5Z", transform });

export const icon = (station) =>
  svg("svg", { class: "icon", viewBox: "-10 -10 20 20", "aria-hidden": true }, symbol(station, 6.8));

/** With hours missing, the chance is only a lower bound. */
export function chanceText({ state, probability, missingHours }) {
  if (state === "missing") return "No data";
  return missingHours ? atLeast(probability) : chance(probability);
}

/** An area's chance is also a lower bound if whole stations are missing. */
export function areaChanceText({ loading, state, probability, isPartial }) {
  if (state === "missing") return loading ? "Loading…" : "No data";
  return isPartial ? atLeast(probability) : chance(probability);
}

const atLeast = (probability) => `≥ ${percent(probability)} %`;

export const plainText = (station) => chanceText({ ...station, probability: station.plain });

export function flags({ state, missingHours, exceeded, cautions }) {
  return [
    exceeded && { text: "Already observed", style: "alarm" },
    state === "stale" && { text: "Stale", style: "uncertain" },
    missingHours > 0 && { text: `${count(missingHours, "hour")} missing`, style: "uncertain" },
    ...cautions.map((code) => ({ text: warningName(code), style: "caution" })),
  ].filter(Boolean);
}

export const badges = (station) =>
  flags(station).map(({ text, style }) => html("span", { class: `badge ${style}` }, text));

export const fullName = ({ id, name }) => (name === id ? id : `${name} (${id})`);

export const summary = (station) =>
  [`${fullName(station)}: ${chanceText(station)}`, ...flags(station).map(({ text }) => text)].join(", ");

export const warningName = (code) =>
  NOTICE_NAMES[code] ?? code[0].toUpperCase() + code.slice(1).replaceAll("_", " ");

/** Draws the scale of chances, and explains the marks that are in use. */
export function legend(stations, areas) {
  const step = (start) => html("span", { class: `chance ${shade(start / 100)}` }, start || "<1");
  const scale = (style, text) =>
    html("span", {}, html("span", { class: style }, CHANCE_STEPS.map(step)), text);
  const entry = (picture, text, test) => stations.some(test) && html("span", {}, picture, text);
  const state = (name, text) =>
    entry(icon({ state: name, probability: 0 }), text, (station) => station.state === name);
  const sign = svg("svg", { class: "icon", viewBox: "-9 -10 18 18", "aria-hidden": true }, warningSign());
  const observed = icon({ state: "current", probability: 0, exceeded: true });
  const texture = (text, ...states) => {
    const square = (style) => svg("rect", { class: style, width: 19, height: 19 });
    const frame = { class: `icon area ${states[0]}`, "aria-hidden": true };
    const isUsed = areas.some((area) => !area.loading && area.polygons.length && states.includes(area.state));
    return isUsed && html("span", {}, svg("svg", frame, square("tint"), square("texture")), text);
  };
  return [
    scale("steps", "%"),
    entry(observed, "Already observed", ({ exceeded }) => exceeded),
    state("partial", "Hours missing"),
    state("stale", "Stale"),
    state("missing", "No data"),
    entry(sign, "Caution", ({ cautions }) => cautions.length),
    areas.some(({ polygons }) => polygons.length) && scale("steps pale", "% at any station of an area"),
    texture("Area incomplete or stale", "partial", "stale"),
    texture("Area without data", "missing"),
  ];
}

// How a station's chance and the state of its data are shown. The state is a shape, never only a colour.

import { html, svg } from "./dom.js";
import { chance, count, percent } from "./format.js";
import { CHANCE_STEPS, shade } from "./scales.js";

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
  return missingHours ? `≥ ${percent(probability)} %` : chance(probability);
}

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

export const warningName = (code) => code[0].toUpperCase() + code.slice(1).replaceAll("_", " ");

/** Draws the scale of chances, and explains the marks that are in use. */
export function legend(stations) {
  const step = (start) => html("span", { class: `chance ${shade(start / 100)}` }, start || "<1");
  const entry = (picture, text, test) => stations.some(test) && html("span", {}, picture, text);
  const state = (name, text) =>
    entry(icon({ state: name, probability: 0 }), text, (station) => station.state === name);
  const sign = svg("svg", { class: "icon", viewBox: "-9 -10 18 18", "aria-hidden": true }, warningSign());
  const observed = icon({ state: "current", probability: 0, exceeded: true });
  return [
    html("span", {}, html("span", { class: "steps" }, CHANCE_STEPS.map(step)), "%"),
    entry(observed, "Already observed", ({ exceeded }) => exceeded),
    state("partial", "Hours missing"),
    state("stale", "Stale"),
    state("missing", "No data"),
    entry(sign, "Caution", ({ cautions }) => cautions.length),
  ];
}

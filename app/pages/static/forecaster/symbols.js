// How a station's chance and the state of its data are shown. The state is a shape, never only a colour.

import { html, svg } from "../common/dom.js";
import { chance, count, percent } from "./format.js";
import { CHANCE_STEPS, shade } from "./scales.js";

/** Centred on the origin. */
export function symbol({ state, probability }, radius) {
  const path = (style, d) => svg("path", { class: style, d });
  const colour = state !== "missing" && `chance ${shade(probability)}`;
  const r = radius;
  const shapes = {
    current: () => svg("circle", { class: colour, r }),
    partial: () => [
      path(colour, `M-1 ${-r}a${r} ${r} 0 0 0 0 ${2 * r}Z`),
      path("unknown", `M2 ${-r}h${0.7 * r}v${2 * r}h${-0.7 * r}Z`),
    ],
    stale: () => [
      path("unknown", `M0 ${-1.35 * r}L${1.35 * r} 0 0 ${1.35 * r} ${-1.35 * r} 0Z`),
      svg("circle", { class: colour, r: 0.5 * r }),
    ],
    missing: () =>
      path("cross", `M${-0.7 * r} ${-0.7 * r}l${1.4 * r} ${1.4 * r}m0 ${-1.4 * r}l${-1.4 * r} ${1.4 * r}`),
  };
  return svg("g", { class: `symbol ${state}` }, shapes[state]());
}

export const warningSign = (transform) => svg("path", { class: "warned", d: "M0 -5L4.5 3H-4.5Z", transform });

export const icon = (station) =>
  svg("svg", { class: "icon", viewBox: "-10 -10 20 20", "aria-hidden": true }, symbol(station, 7));

/** With hours missing, the chance is only a lower bound. */
export function chanceText({ state, probability, missingHours }) {
  if (state === "missing") return "No data";
  return missingHours ? `≥ ${percent(probability)} %` : chance(probability);
}

export function flags({ state, missingHours, warnings }) {
  const doubts = [
    state === "stale" && "Stale",
    state !== "missing" && missingHours > 0 && `${count(missingHours, "hour")} missing`,
  ];
  return [
    ...doubts.filter(Boolean).map((text) => ({ text, style: "doubt" })),
    ...[...new Set(warnings.map(({ code }) => code))].map((code) => ({
      text: warningName(code),
      style: "caution",
    })),
  ];
}

export const badges = (station) =>
  flags(station).map(({ text, style }) => html("span", { class: `badge ${style}` }, text));

export const summary = (station) =>
  [`${station.name}: ${chanceText(station)}`, ...flags(station).map(({ text }) => text)].join(", ");

export const warningName = (code) => code[0].toUpperCase() + code.slice(1).replaceAll("_", " ");

export function legend() {
  const step = (start) => html("span", { class: `chance ${shade(start / 100)}` }, start || "<1");
  const state = (name, text) => html("span", {}, icon({ state: name, probability: 0 }), text);
  return [
    html("span", {}, html("span", { class: "steps" }, CHANCE_STEPS.map(step)), "%"),
    state("partial", "Hours missing"),
    state("stale", "Stale"),
    state("missing", "No data"),
    html(
      "span",
      {},
      svg("svg", { class: "icon", viewBox: "-9 -10 18 18", "aria-hidden": true }, warningSign()),
      "Caution",
    ),
  ];
}

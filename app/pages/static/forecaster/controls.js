// The threshold, window and unit controls.

import { byId, fill, html } from "../common/dom.js";
import { HOURS_AHEAD, MAX_SPEED, NEWEST_RUN, parseTime } from "./choices.js";
import { METRES_PER_SECOND, WARNING_LEVELS, iso, level, speed } from "./format.js";

const TYPED = ["threshold", "from", "to"];
const OPTIONS = {
  threshold: { values: WARNING_LEVELS, label: level },
  window: {
    values: [...HOURS_AHEAD, NEWEST_RUN],
    label: (each) => (each === NEWEST_RUN ? "Newest run" : `${each} h`),
  },
  units: { values: Object.keys(METRES_PER_SECOND), label: (units) => units },
};

export function setUpControls(choices, choose) {
  for (const [name, { values }] of Object.entries(OPTIONS)) {
    const radio = (value) => html("input", { type: "radio", name, change: () => choose({ [name]: value }) });
    fill(
      byId(`${name}-options`),
      values.map((value) => html("label", {}, radio(value), html("span", {}))),
    );
  }
  const refuse = (id, message) => {
    byId(id).setAttribute("aria-invalid", true);
    byId("control-error").textContent = `${message} The page still shows the earlier choice.`;
  };
  byId("threshold").addEventListener("change", ({ target }) => {
    const threshold = target.valueAsNumber * METRES_PER_SECOND[choices.units];
    if (threshold > 0 && threshold <= MAX_SPEED) choose({ threshold });
    else refuse("threshold", `Give a threshold above 0 and up to ${speed(MAX_SPEED, choices.units)}.`);
  });
  for (const id of ["from", "to"]) {
    byId(id).addEventListener("change", () => {
      const [from, to] = [parseTime(byId("from").value), parseTime(byId("to").value)];
      if (from <= to) choose({ window: { from, to } });
      else refuse(id, from > to ? "The window ends before it starts." : "Write times like 2016-02-08 12:00.");
    });
  }
}

/** Drops what was typed and refused. */
export function resetTyped() {
  for (const id of TYPED) {
    byId(id).removeAttribute("aria-invalid");
    delete byId(id).dataset.shown;
  }
  byId("control-error").textContent = "";
}

/** `span` is the window's {from, to}, if known. */
export function drawControls(choices, span) {
  for (const [name, { values, label }] of Object.entries(OPTIONS)) {
    byId(`${name}-options`)
      .querySelectorAll("input")
      .forEach((input, at) => {
        input.checked = values[at] === choices[name];
        input.nextElementSibling.textContent = label(values[at], choices.units);
      });
  }
  byId("threshold-units").textContent = choices.units;
  show("threshold", level(choices.threshold, choices.units));
  if (byId("control-error").textContent) return;
  const times = typeof choices.window === "object" ? choices.window : span;
  for (const id of ["from", "to"]) show(id, times ? iso(times[id]).slice(0, 16).replace("T", " ") : "");
}

/** Only a new value is written, so that a refresh does not undo typing. */
function show(id, value) {
  if (byId(id).dataset.shown !== value) byId(id).value = byId(id).dataset.shown = value;
}

// The threshold, window and unit controls.

import { byId, fill, html } from "./dom.js";
import { MAX_SPEED, NEWEST_RUN, isFixed, parseTime, windowsFor } from "./choices.js";
import { METRES_PER_SECOND, iso, level, speed } from "./format.js";
import { WARNING_LEVELS } from "./levels.js";

const TYPED = ["threshold", "from", "to"];

let choose;
let windows = [NEWEST_RUN];

export function setUpControls(choices, onChoose) {
  choose = onChoose;
  byId("updated").addEventListener("change", ({ target }) => choose({ updated: target.checked }));
  byId("more").addEventListener("click", ({ target }) => {
    target.setAttribute("aria-expanded", byId("controls").classList.toggle("open"));
  });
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

/** Clears any typed value that was refused. */
export function resetTyped() {
  for (const id of TYPED) {
    byId(id).removeAttribute("aria-invalid");
    delete byId(id).dataset.shown;
  }
  byId("control-error").textContent = "";
}

/** `outlook` is the last one loaded, or null. */
export function drawControls(choices, outlook) {
  const { threshold, units } = choices;
  const window = choices.window ?? outlook?.window;
  drawOptions("threshold", WARNING_LEVELS, threshold, (each) => level(each, units));
  drawOptions("units", Object.keys(METRES_PER_SECOND), units, (each) => each);
  // The last model's windows stay on offer after a failure, which a shorter window may cure.
  windows = outlook ? windowsFor(outlook.schedule) : windows;
  drawOptions("window", windows, window, windowName);
  byId("updated").checked = choices.updated;
  byId("threshold-units").textContent = units;
  show("threshold", level(threshold, units));
  if (byId("control-error").textContent) return;
  const times = isFixed(window) ? window : outlook?.span;
  for (const id of ["from", "to"]) show(id, times ? iso(times[id]).slice(0, 16).replace("T", " ") : "");
}

function windowName(window) {
  if (window === NEWEST_RUN) return "Newest run";
  return window < 48 ? `${window} h` : `${window / 24} d`;
}

/** The buttons are replaced only if the values change, so that they keep the keyboard's focus. */
function drawOptions(name, values, chosen, label) {
  const group = byId(`${name}-options`);
  if (group.dataset.values !== String(values)) {
    group.dataset.values = values;
    const radio = (value) => html("input", { type: "radio", name, change: () => choose({ [name]: value }) });
    fill(
      group,
      values.map((value) => html("label", {}, radio(value), html("span", {}))),
    );
  }
  group.querySelectorAll("input").forEach((input, at) => {
    input.checked = values[at] === chosen;
    input.nextElementSibling.textContent = label(values[at]);
  });
}

/** Only a new value is written, so that a refresh does not undo typing. */
function show(id, value) {
  if (byId(id).dataset.shown !== value) byId(id).value = byId(id).dataset.shown = value;
}

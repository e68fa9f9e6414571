// Building elements. A child that is a string becomes a text node, so no data can turn into markup.

const SVG = "http://www.w3.org/2000/svg";

export const byId = (id) => document.getElementById(id);

export const html = (tag, attributes, ...children) =>
  build(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  build(document.createElementNS(SVG, tag), attributes, children);

/** Replaces the children. The keyboard's focus moves to the new element with the same `data-key`. */
export function fill(parent, ...children) {
  const key = parent.contains(document.activeElement) ? document.activeElement.dataset.key : undefined;
  parent.replaceChildren(...present(children));
  if (key !== undefined) keyed(parent, key)?.focus({ preventScroll: true });
}

/** Leaves the same text alone: a screen reader would otherwise repeat it at every refresh. */
export function fillIfChanged(parent, ...children) {
  const draft = html("div", {}, children);
  if (draft.textContent !== parent.textContent) fill(parent, [...draft.childNodes]);
}

export const keyed = (parent, key) =>
  [...parent.querySelectorAll("[data-key]")].find((element) => element.dataset.key === key);

export function table(headings, rows) {
  const head = html(
    "tr",
    {},
    headings.map((heading) => html("th", { scope: "col" }, heading)),
  );
  const row = ([first, ...rest]) =>
    html(
      "tr",
      {},
      html("th", { scope: "row" }, first),
      rest.map((cell) => html("td", {}, cell)),
    );
  return html("table", {}, html("thead", {}, head), html("tbody", {}, rows.map(row)));
}

function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (isPresent(value)) element.setAttribute(name, value);
  }
  element.append(...present(children));
  return element;
}

const isPresent = (value) => value !== undefined && value !== null && value !== false;

const present = (children) => children.flat(Infinity).filter(isPresent);

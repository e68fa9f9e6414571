// The form that sends a request to this service and shows the reply.

import { fill, html, table } from "../common/dom.js";
import { keyHeaders, showKeyForm } from "../common/key.js";
import { exampleOf, fieldCells } from "./schemas.js";

const SHOWN_CHARACTERS = 100_000;

export function requestForm({ verb, path, parameters, body }, named) {
  const inputs = parameters.map(({ name, required }) =>
    html("input", { "aria-label": name, required: required && "" }),
  );
  const example = body && JSON.stringify(exampleOf(body, named), null, 2);
  const editor = body && html("textarea", { rows: 10, spellcheck: "false", "aria-label": "Body" }, example);
  const reply = html("div", { role: "status" });
  const submit = async (event) => {
    event.preventDefault();
    const query = new URLSearchParams(parameters.flatMap((each, at) => pairs(each, inputs[at].value)));
    fill(reply, html("p", {}, "Waiting…"));
    fill(reply, await send(verb, String(query) ? `${path}?${query}` : path, editor?.value));
  };
  const row = ({ name, schema, required }, at) => [...fieldCells(name, schema, { required }), inputs[at]];
  return html(
    "form",
    { submit },
    html("h3", {}, parameters.length ? "Parameters" : "Try it"),
    parameters.length > 0 &&
      html(
        "div",
        { class: "scroll" },
        table(["Name", "Type", "Meaning", "Value to try"], parameters.map(row)),
      ),
    editor,
    verb !== "GET" &&
      html("p", { class: "note" }, "This is a real request: it changes what the service stores or serves."),
    html("button", { class: "primary" }, "Send"),
    reply,
  );
}

/** A list is typed with commas, and sent as a repeated parameter. */
function pairs({ name, schema }, text) {
  if (!text) return [];
  return (schema.type === "array" ? text.split(",").map((part) => part.trim()) : [text]).map((value) => [
    name,
    value,
  ]);
}

async function send(method, address, body) {
  const headers = { ...keyHeaders(), ...(body && { "Content-Type": "application/json" }) };
  try {
    const response = await fetch(`.${address}`, { method, headers, body });
    const text = indented(await response.text());
    if (response.status === 401) showKeyForm(true);
    return [
      html("h3", {}, `${response.status} from `, html("code", {}, `${method} ${address}`)),
      html(
        "pre",
        { tabindex: 0 },
        text.slice(0, SHOWN_CHARACTERS),
        text.length > SHOWN_CHARACTERS && "\n… (cut short)",
      ),
    ];
  } catch {
    return html("p", { class: "banner alarm" }, "The service cannot be reached.");
  }
}

function indented(text) {
  try {
    return JSON.stringify(JSON.parse(text), null, 2);
  } catch {
    return text;
  }
}

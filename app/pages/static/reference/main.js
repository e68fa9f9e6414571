// The API reference: the routes and schemas of openapi.json.

import { byId, fill, html, table } from "../common/dom.js";
import { setUpKeyForm } from "../common/key.js";
import { requestForm } from "./request.js";
import { fieldTable, prose, schemaName, typeOf } from "./schemas.js";

function reference({ info, paths, components: { schemas } }) {
  const operations = Object.entries(paths).flatMap(([path, verbs]) =>
    Object.entries(verbs).map(([verb, operation]) => ({
      ...operation,
      path,
      verb: verb.toUpperCase(),
      parameters: [...(operation.parameters ?? [])].sort((a, b) => b.required - a.required),
      tag: operation.tags?.[0] ?? "other",
      body: operation.requestBody?.content["application/json"].schema,
    })),
  );
  const group = (tag) => [
    html("h2", {}, tag),
    operations.filter((each) => each.tag === tag).map((each) => route(each, schemas)),
  ];
  return [
    html("p", {}, `${info.summary} Version ${info.version}.`),
    [...new Set(operations.map(({ tag }) => tag))].map(group),
    html("h2", {}, "Schemas"),
    Object.keys(schemas)
      .sort()
      .map((name) => namedSchema(name, schemas[name])),
  ];
}

function route(operation, schemas) {
  const { verb, path, summary, description = "", body, responses, operationId, "x-scope": scope } = operation;
  const reply = ([status, { description, content = {} }]) => [
    status,
    description,
    Object.entries(content).map(([type, { schema = {} }]) => [typeOf(schema), html("small", {}, type)]),
  ];
  return html(
    "details",
    { class: "panel", id: operationId },
    html(
      "summary",
      {},
      html("span", { class: `verb ${verb.toLowerCase()}` }, verb),
      " ",
      html("code", {}, path),
      " ",
      summary,
    ),
    description.split("\n\n").map((paragraph) => html("p", {}, prose(paragraph))),
    scope && html("p", { class: "note" }, `If the service has API keys, this needs the scope ${scope}.`),
    body && [html("h3", {}, "Body: ", typeOf(body)), fieldTable(schemas[schemaName(body)] ?? body)],
    requestForm(operation, schemas),
    html("h3", {}, "Replies"),
    html(
      "div",
      { class: "scroll" },
      table(["Status", "Meaning", "Content"], Object.entries(responses).map(reply)),
    ),
  );
}

function namedSchema(name, schema) {
  return html(
    "details",
    { class: "panel", id: `schema-${name}` },
    html("summary", {}, html("code", {}, name)),
    html("p", {}, prose(schema.description)),
    schema.properties ? fieldTable(schema) : html("p", {}, typeOf(schema)),
  );
}

function openLinked() {
  const linked = byId(location.hash.slice(1));
  linked?.setAttribute("open", "");
  linked?.scrollIntoView();
}

setUpKeyForm();
window.addEventListener("hashchange", openLinked);
try {
  fill(byId("reference"), reference(await (await fetch("openapi.json")).json()));
  openLinked();
} catch (error) {
  fill(
    byId("reference"),
    html("p", { class: "banner alarm" }, `openapi.json could not be read: ${error.message}`),
  );
}

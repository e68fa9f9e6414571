// JSON Schemas as text and tables.

import { html, table } from "../common/dom.js";

const LIMITS = {
  minimum: "≥",
  exclusiveMinimum: ">",
  maximum: "≤",
  exclusiveMaximum: "<",
  minItems: "items ≥",
  maxItems: "items ≤",
  maxLength: "length ≤",
};

export const schemaName = (schema) => schema.$ref?.split("/").at(-1);

export function typeOf(schema) {
  const name = schemaName(schema);
  if (name) return html("a", { href: `#schema-${name}` }, name);
  if (schema.anyOf) return schema.anyOf.map((part, at) => [at > 0 && " or ", typeOf(part)]);
  if (schema.enum || "const" in schema) return (schema.enum ?? [schema.const]).join(" | ");
  const limits = Object.keys(LIMITS).filter((key) => key in schema);
  const suffix = limits.length > 0 && ` (${limits.map((key) => `${LIMITS[key]} ${schema[key]}`).join(", ")})`;
  if (schema.items) return ["[", typeOf(schema.items), "]", suffix];
  if (typeof schema.additionalProperties === "object")
    return ["{name: ", typeOf(schema.additionalProperties), "}"];
  return [schema.format ?? schema.type ?? "any", suffix];
}

/** A field's name, type and meaning. */
export function fieldCells(name, schema, { required }) {
  const hasDefault = schema.default !== undefined && schema.default !== null;
  return [
    [html("code", {}, name), required && html("small", {}, "required")],
    typeOf(schema),
    [
      prose(schema.description),
      hasDefault && html("small", {}, `Default: ${JSON.stringify(schema.default)}`),
    ],
  ];
}

export function fieldTable({ properties = {}, required = [] }) {
  const row = ([name, schema]) => fieldCells(name, schema, { required: required.includes(name) });
  return html(
    "div",
    { class: "scroll" },
    table(["Field", "Type", "Meaning"], Object.entries(properties).map(row)),
  );
}

/** Text in which backticks mark code. */
export const prose = (text = "") =>
  text.split("`").map((part, at) => (at % 2 ? html("code", {}, part) : part));

/** A body to start from: the schema's example, or else its required fields. */
export function exampleOf(schema, named) {
  if (schema.$ref) return exampleOf(named[schemaName(schema)], named);
  if (schema.examples) return schema.examples[0];
  if (schema.anyOf) return exampleOf(schema.anyOf[0], named);
  if (schema.items) return Array.from({ length: schema.minItems || 1 }, () => exampleOf(schema.items, named));
  if (!schema.properties) return schema.type === "string" ? "" : 0;
  return Object.fromEntries(
    (schema.required ?? []).map((name) => [name, exampleOf(schema.properties[name], named)]),
  );
}

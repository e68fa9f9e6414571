// Coasts and borders. gustcast/outlines/README.md describes the file.

import { svg } from "./dom.js";
import { bounded, trace } from "./projection.js";

/** The outlines are good to a few kilometres, so on a closer view they would mislead. */
const LEAST_KM_PER_PIXEL = 0.1;

let layers = null;

/** Fetches the outlines. If that fails, the map is drawn with its grid alone. */
export async function loadOutlines() {
  const file = await fetch("static/outlines.json")
    .then((response) => (response.ok ? response.json() : null))
    .catch(() => null);
  const decode = (lines) => lines.map((moves) => decodeLine(moves, file.per_degree));
  layers = file && { land: decode(file.land), borders: decode(file.borders) };
}

/** Draws the coasts and borders, or returns null if there are none for this view. */
export function outlines(projection, size) {
  if (!layers || projection.kmPerPixel < LEAST_KM_PER_PIXEL) return null;
  const copies = (line) => trace(line, projection);
  const path = (name) => svg("path", { class: name, d: layers[name].flatMap(copies).join("") });
  return [svg("rect", { class: "sea", ...size }), path("land"), path("borders")];
}

function decodeLine(moves, perDegree) {
  const places = [];
  for (let at = 0, lon = 0, lat = 0; at < moves.length; at += 2) {
    lon += moves[at];
    lat += moves[at + 1];
    places.push([lon / perDegree, lat / perDegree]);
  }
  return bounded(places);
}

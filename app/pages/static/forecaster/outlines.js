// Coasts and borders. gustcast/outlines/README.md describes the file.

import { svg } from "./dom.js";
import { points } from "./scales.js";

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
export function outlines({ x, y, lons, lats, kmPerPixel }, size) {
  if (!layers || kmPerPixel < LEAST_KM_PER_PIXEL) return null;
  const copies = ({ places, west, east, south, north }) =>
    [-360, 0, 360, 720]
      .filter((turn) => east + turn > lons[0] && west + turn < lons[1] && north > lats[0] && south < lats[1])
      .map((turn) => `M${points(places.map(([lon, lat]) => [x(lon + turn), y(lat)]))}`);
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
  const [lons, lats] = [places.map(([lon]) => lon), places.map(([, lat]) => lat)];
  const [west, east] = [Math.min(...lons), Math.max(...lons)];
  return { places, west, east, south: Math.min(...lats), north: Math.max(...lats) };
}

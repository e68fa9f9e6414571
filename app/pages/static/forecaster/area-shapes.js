// The areas on the map: their borders, and their shading.

import { get } from "./api.js";
import { svg } from "./dom.js";
import { bounded, trace } from "./projection.js";
import { shade } from "./scales.js";
import { areaChanceText } from "./symbols.js";

/** Fetches each area's polygons. A polygon is a list of rings: its outside, and then its holes. */
export async function loadBorders() {
  const { features } = await get("areas", { format: "geojson" });
  return features.map(({ properties: { area, name }, geometry }) => ({
    area,
    name,
    polygons: polygonsIn(geometry)
      .filter(([outside]) => outside?.length > 0)
      .map((rings) => inOnePiece(rings).map(bounded)),
  }));
}

/** Draws `areas`, which have the most urgent first. Where they overlap, that one is on top. */
export function areaShapes(areas, projection) {
  // Each polygon has its own path, because in a shared one the overlap of two would become a hole.
  const outline = (rings) => rings.flatMap((ring) => trace(ring, projection)).join("Z");
  const visible = areas
    .map((area) => ({ area, outlines: area.polygons.map(outline).filter(Boolean) }))
    .filter(({ outlines }) => outlines.length > 0)
    .reverse();
  if (!visible.length) return null;
  return [
    svg("g", { class: "areas" }, visible.filter(({ area }) => !area.loading).map(shading)),
    svg("path", { class: "area-borders", d: `${visible.flatMap(({ outlines }) => outlines).join("Z")}Z` }),
  ];
}

function shading({ area, outlines }) {
  const paths = (style) => outlines.map((d) => svg("path", { class: style, d }));
  return svg(
    "g",
    { class: `area ${area.state}`, "data-area": area.id },
    svg("title", {}, `${area.name}: ${areaChanceText(area)}`),
    paths(area.state === "missing" ? "tint" : `tint ${shade(area.probability)}`),
    area.state !== "current" && paths("texture"),
  );
}

function polygonsIn(geometry) {
  if (geometry?.type === "Polygon") return [geometry.coordinates];
  if (geometry?.type === "MultiPolygon") return geometry.coordinates;
  return geometry?.geometries?.flatMap(polygonsIn) ?? [];
}

/** Joins a polygon across the date line, by the service's rule in gustcast/areas/shapes.py. */
function inOnePiece(rings) {
  const near = (lon, other) => lon - 360 * Math.round((lon - other) / 360);
  let last = rings[0][0][0];
  const { west, east } = bounded(rings[0].map(([lon, lat]) => [(last = near(lon, last)), lat]));
  const isAroundTheGlobe = west === east || Math.abs(last - rings[0][0][0]) > 180;
  if (isAroundTheGlobe || east - west >= 360) return rings;
  return rings.map((ring) => ring.map(([lon, lat]) => [near(lon, (west + east) / 2), lat]));
}

// The areas on the map: their borders, and their shading.

import { get } from "./api.js";
import { svg } from "./dom.js";
import { bounded, trace } from "./projection.js";
import { shade } from "./scales.js";
import { areaChanceText } from "./symbols.js";

/** The service's rule in gustcast/areas/shapes.py: a longer edge, short of 360°, crosses the date line. */
const LONGEST_EDGE = 270;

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

/** Lets the longitudes of a polygon that crosses the date line go on beyond 180. */
function inOnePiece(rings) {
  const [outside] = rings;
  const crosses = outside.some(([lon], at) => {
    const edge = Math.abs(lon - outside.at(at - 1)[0]);
    return edge > LONGEST_EDGE && edge < 360;
  });
  return crosses ? rings.map((ring) => ring.map(([lon, lat]) => [(lon + 360) % 360, lat])) : rings;
}

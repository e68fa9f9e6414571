// Lines of latitude and longitude, and a scale bar.

import { svg } from "./dom.js";
import { latitude, longitude } from "./projection.js";
import { multiples, roundStep } from "./scales.js";

const LINE_PIXELS = 90;

export function graticule({ x, y, lons, lats, perLon, perLat }, { width, height }) {
  const meridian = (lon) => [
    svg("line", { x1: x(lon), x2: x(lon), y2: height }),
    x(lon) > 40 && x(lon) < width - 40 && svg("text", { x: x(lon) + 3, y: 12 }, longitude(lon)),
  ];
  const parallel = (lat) => [
    svg("line", { x2: width, y1: y(lat), y2: y(lat) }),
    y(lat) > 26 && y(lat) < height - 36 && svg("text", { x: 4, y: y(lat) - 3 }, latitude(lat)),
  ];
  return svg(
    "g",
    { class: "grid graticule", "aria-hidden": true },
    multiples(degreeStep(perLon), ...lons).map(meridian),
    multiples(degreeStep(perLat), ...lats).map(parallel),
  );
}

export function scaleBar({ kmPerPixel, trueAt, latSpan }, { height }) {
  const km = roundStep(45 * kmPerPixel);
  const where = latSpan > 15 ? ` at ${latitude(Math.round(trueAt))}` : "";
  return svg(
    "g",
    { class: "scale-bar", transform: `translate(10 ${height - 10})` },
    svg("path", { d: `M0 -5V0H${km / kmPerPixel}V-5` }),
    svg("text", { x: 4, y: -6 }, (km < 1 ? `${Math.round(1000 * km)} m` : `${km} km`) + where),
  );
}

function degreeStep(pixelsPerDegree) {
  const least = LINE_PIXELS / pixelsPerDegree;
  return least > 10 ? ([15, 30, 60].find((step) => step >= least) ?? 90) : roundStep(least);
}

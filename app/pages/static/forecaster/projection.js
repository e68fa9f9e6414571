// From latitude and longitude to pixels: equirectangular, true to scale at the middle latitude.

import { points } from "./scales.js";

const KM_PER_DEGREE = 111.2;
const MARGIN = 34;
const LEAST_DEGREES = 0.05;
const DEGREES_AROUND_LONE_STATION = 5;
const FINEST_PIXELS = 1;

export const isPlaced = ({ lat, lon }) => lat !== null && lon !== null && Math.abs(lat) <= 90;

/** At `view.zoom` 1 all stations fit. `view.east` and `view.south` pan, in pixels at that zoom. */
export function project(stations, { width, height }, view) {
  const west = westernEdge(stations.map(({ lon }) => lon));
  const unwrap = (lon) => west + turn(turn(lon) - west);
  const [lonMiddle, lonSpan] = middleAndSpan(stations.map(({ lon }) => unwrap(lon)));
  const [latMiddle, latSpan] = middleAndSpan(stations.map(({ lat }) => lat));
  const squeeze = Math.max(0.05, Math.cos((latMiddle * Math.PI) / 180));
  const least = lonSpan || latSpan ? LEAST_DEGREES : DEGREES_AROUND_LONE_STATION;
  const fitting = Math.min(
    (width - 2 * MARGIN) / (Math.max(lonSpan, least) * squeeze),
    (height - 2 * MARGIN) / Math.max(latSpan, least),
  );
  const perLat = fitting * view.zoom;
  const perLon = perLat * squeeze;
  const lonCentre = lonMiddle + view.east / (fitting * squeeze);
  const latCentre = latMiddle - view.south / fitting;
  const x = (lon) => width / 2 + (lon - lonCentre) * perLon;
  const y = (lat) => height / 2 - (lat - latCentre) * perLat;
  return {
    x,
    y,
    perLat,
    perLon,
    place: ({ lat, lon }) => [x(unwrap(lon)), y(lat)],
    lons: [lonCentre - width / 2 / perLon, lonCentre + width / 2 / perLon],
    lats: [Math.max(-90, latCentre - height / 2 / perLat), Math.min(90, latCentre + height / 2 / perLat)],
    kmPerPixel: KM_PER_DEGREE / perLat,
    trueAt: latMiddle,
    latSpan,
  };
}

/** Gives a line of [lon, lat] places the bounds that `trace` needs. */
export function bounded(places) {
  const edge = (pick, axis, start) => places.reduce((found, place) => pick(found, place[axis]), start);
  const [west, east] = [edge(Math.min, 0, Infinity), edge(Math.max, 0, -Infinity)];
  return { places, west, east, south: edge(Math.min, 1, Infinity), north: edge(Math.max, 1, -Infinity) };
}

/** Returns a line as SVG path data, once for each turn around the globe that brings it into view. */
export function trace({ places, west, east, south, north }, { x, y, lons, lats }) {
  return [-360, 0, 360, 720]
    .filter((shift) => east + shift > lons[0] && west + shift < lons[1] && north > lats[0] && south < lats[1])
    .map((shift) => `M${points(thinned(places.map(([lon, lat]) => [x(lon + shift), y(lat)])))}`);
}

/** Leaves out detail too fine to see, since users' borders may have a million points. */
function thinned(pixels) {
  const kept = [pixels[0]];
  for (const [x, y] of pixels) {
    const [lastX, lastY] = kept.at(-1);
    if (Math.abs(x - lastX) + Math.abs(y - lastY) >= FINEST_PIXELS) kept.push([x, y]);
  }
  return kept;
}

export const latitude = (lat) => degrees(lat, "N", "S");

export const longitude = (lon) => degrees(turn(lon + 180) - 180, "E", "W");

function degrees(value, positive, negative) {
  const size = Number(Math.abs(value).toFixed(3));
  return `${size}°${size % 180 === 0 ? "" : value > 0 ? positive : negative}`;
}

const turn = (angle) => ((angle % 360) + 360) % 360;

/** The map is cut in the widest gap, so a network on both sides of 0° or 180° stays in one piece. */
function westernEdge(lons) {
  const sorted = lons.map(turn).sort((a, b) => a - b);
  const gaps = sorted.map((lon, at) => lon - (at ? sorted[at - 1] : sorted.at(-1) - 360));
  return sorted[gaps.indexOf(Math.max(...gaps))];
}

function middleAndSpan(values) {
  const [least, most] = [Math.min(...values), Math.max(...values)];
  return [(least + most) / 2, most - least];
}

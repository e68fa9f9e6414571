// Zooming and panning the map.

import { byId } from "./dom.js";

const MAX_ZOOM = 256;
const DRAG_PIXELS = 4;

export const view = { zoom: 1, east: 0, south: 0 };

export function setUpMapView(redraw) {
  const map = byId("map");
  const zoom = (factor) => {
    view.zoom = Math.min(MAX_ZOOM, Math.max(1, view.zoom * factor));
    if (view.zoom === 1) view.east = view.south = 0;
    // Until it is zoomed, a finger on the map scrolls the page.
    map.classList.toggle("zoomed", view.zoom > 1);
    redraw({ follow: true });
  };
  byId("zoom-in").addEventListener("click", () => zoom(2));
  byId("zoom-out").addEventListener("click", () => zoom(0.5));
  byId("zoom-reset").addEventListener("click", () => zoom(0));
  map.addEventListener("keydown", (event) => {
    const factor = { "+": 2, "=": 2, "-": 0.5, 0: 0 }[event.key];
    if (factor !== undefined && !event.ctrlKey && !event.metaKey) zoom(factor);
  });

  let last = null;
  map.addEventListener("pointerdown", (event) => (last = event));
  map.addEventListener("pointermove", (event) => {
    if (!last || !event.buttons || view.zoom === 1) return;
    const [right, down] = [event.clientX - last.clientX, event.clientY - last.clientY];
    if (!map.hasPointerCapture(event.pointerId) && Math.hypot(right, down) < DRAG_PIXELS) return;
    map.setPointerCapture(event.pointerId);
    last = event;
    pan(-right, -down);
    redraw();
  });
  window.addEventListener("pointerup", () => (last = null));
}

export function pan(right, down) {
  view.east += right / view.zoom;
  view.south += down / view.zoom;
}

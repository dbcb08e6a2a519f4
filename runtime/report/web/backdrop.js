// What lies under the plan: the model's rasters and outlines and, on request, a street map.

import { checkbox, element } from "./dom.js";

const STREETS = "https://tile.openstreetmap.org/{z}/{x}/{y}.png";
const CREDIT = '© <a href="https://www.openstreetmap.org/copyright">OpenStreetMap</a> contributors';

/** Adds them to the map, and gives their entries for the legend. */
export function addBackdrops(map, { pictures, outlines }) {
  const { L } = globalThis;
  const entry = (spec, layer) => {
    const show = (on) => on ? layer.addTo(map) : layer.remove();
    show(spec.visible);
    return { key: [], files: [], ...spec, show };
  };
  const pane = map.createPane("outlines");
  // Between the pictures and the canvas, all of which share the pane of overlays.
  map.getPane("overlayPane").append(pane);
  const look = { color: "#7d8b74", weight: 1, fillColor: "#aab89f", interactive: false };
  const renderer = L.canvas({ pane: "outlines", padding: 0.3 });
  return [
    ...pictures.map((picture, zIndex) => {
      const options = { zIndex, className: picture.smooth ? "picture" : "picture cells" };
      return entry(picture, L.imageOverlay(picture.image[0], picture.bounds, options));
    }),
    ...outlines.map((outline) =>
      entry(outline, L.geoJSON(JSON.parse(outline.shapes[0]), { ...look, renderer }))
    ),
  ];
}

/** Nothing is asked of the network until the reader ticks this. */
export function streetSwitch(map) {
  const options = { attribution: CREDIT, maxNativeZoom: 19, maxZoom: 23, opacity: 0.75 };
  const tiles = globalThis.L.tileLayer(STREETS, options);
  const trouble = element("span", { class: "note", role: "status" });
  tiles.on("tileerror", () => trouble.textContent = "The street map could not be loaded.");
  const show = (on) => {
    trouble.textContent = "";
    map.getContainer().classList.toggle("streets", on);
    if (on) tiles.addTo(map);
    else tiles.remove();
  };
  return [checkbox("Street map (from openstreetmap.org)", false, show), trouble];
}

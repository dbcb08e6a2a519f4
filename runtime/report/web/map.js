// The map. Leaflet pans and zooms; the painter draws the rows on a canvas that Leaflet carries.

import { addBackdrops, streetSwitch } from "./backdrop.js";
import { drawChart } from "./chart.js";
import { showDetails } from "./details.js";
import { button, checkbox, element, fill } from "./dom.js";
import { Layer, rowsNear } from "./layer.js";
import { legend } from "./legend.js";
import { Painter } from "./painter.js";
import { searchBox } from "./search.js";

/** The canvas reaches this share beyond each edge, so that a drag does not show blank space. */
const MARGIN = 0.3;
const REACH = 12;
const EQUATOR = 40_075_017;
const HELP = "Map. Arrow keys pan, plus and minus zoom, and Enter picks the place in the middle.";

/** Where the last map looked, so that another plan opens on the same view. */
let lastView = null;

export class MapWidget {
  named = true;

  constructor(holder, spec, view) {
    Object.assign(this, { view, geographic: spec.geographic });
    this.box = element("div", { class: "map", role: "application", "aria-label": HELP });
    this.panel = element("div", {
      class: "details",
      role: "group",
      "aria-label": "What is picked",
    });
    this.sketch = element("div", { class: "sketch" });
    const [tools, key] = [element("div", { class: "tools" }), element("div", { class: "legend" })];
    fill(holder, tools, element("div", { class: "atlas" }, this.box, this.panel, this.sketch, key));
    this.map = this.createMap();
    this.layers = createLayers(spec, view, this.map);
    this.canvas = element("canvas", { class: "rows" });
    this.fit();
    if (lastView) this.map.setView(...lastView, { animate: false });
    const { L } = globalThis;
    this.overlay = L.svgOverlay(this.canvas, this.map.getBounds()).addTo(this.map);
    const backdrops = addBackdrops(this.map, spec);
    fill(key, legend(this.layers, backdrops, () => this.paint()));
    fill(
      tools,
      searchBox(this.layers, (layer, row) => view.pick(layer.table, row)),
      checkbox("Names", true, (named) => Object.assign(this, { named }).paint()),
      spec.geographic && streetSwitch(this.map),
      button("Show everything", () => this.fit()),
    );
    this.listen();
    this.picked(this);
  }

  createMap() {
    const { L } = globalThis;
    const flat = { crs: L.CRS.Simple, minZoom: -20, maxZoom: 10 };
    const map = L.map(this.box, {
      ...(this.geographic ? { maxZoom: 23 } : flat),
      zoomSnap: 0,
      wheelPxPerZoomLevel: 40,
      // The wheel scrolls the page until the reader has turned to the map.
      scrollWheelZoom: false,
      trackResize: false,
    });
    map.attributionControl.setPrefix(false);
    L.control.scale({ imperial: false }).addTo(map);
    return map;
  }

  listen() {
    const { map, view, box } = this;
    map.on("moveend", () => this.paint());
    map.on("click", (event) => this.pickNear(event.containerPoint));
    box.addEventListener("focus", () => map.scrollWheelZoom.enable());
    box.addEventListener("blur", () => map.scrollWheelZoom.disable());
    box.addEventListener("keydown", (event) => {
      if (event.key !== "Enter" || event.target !== box) return;
      const { x, y } = map.getSize().divideBy(2);
      const places = this.layers.filter(({ isLine }) => !isLine);
      const [nearest] = rowsNear(places, [x, y], this.frame(), Math.hypot(x, y));
      if (nearest) view.pick(nearest.layer.table, nearest.row);
    });
    view.on("pick", (source) => this.picked(source));
    view.on("layout", () => this.resize());
    view.on("close", () => {
      lastView = [map.getCenter(), map.getZoom()];
      map.remove();
    });
  }

  fit() {
    const bounds = globalThis.L.latLngBounds([]);
    const shown = this.layers.filter(({ visible }) => visible);
    for (const layer of shown.length ? shown : this.layers) {
      for (const row of layer.isLine ? layer.active : layer.table.all) {
        for (const position of layer.positions(row)) bounds.extend(position);
      }
    }
    if (!bounds.isValid()) bounds.extend([0, 0]);
    const across = Math.min(60, this.map.getSize().x / 8);
    this.map.fitBounds(bounds, { padding: [across, 36], maxZoom: this.closest(), animate: false });
    this.home = [this.map.getCenter(), this.map.getZoom()];
  }

  /** The zoom at which a metre takes about 30 pixels. */
  closest() {
    return this.geographic ? 21 : 5;
  }

  resize() {
    const { map, home } = this;
    const atHome = map.getZoom() === home[1] && map.getCenter().equals(home[0]);
    map.invalidateSize({ animate: false });
    if (atHome) this.fit();
    this.drawSketch();
  }

  /** From pixels at zoom 0 to those of the map's box, enlarged by `margin` on each side. */
  frame(margin = { x: 0, y: 0 }) {
    const { min } = this.map.getPixelBounds();
    const [size, scale] = [this.map.getSize(), 2 ** this.map.getZoom()];
    const stretch = (north) => 256 / (EQUATOR * Math.cos(north * Math.PI / 180));
    return {
      scale,
      margin,
      left: min.x - margin.x,
      top: min.y - margin.y,
      width: size.x + 2 * margin.x,
      height: size.y + 2 * margin.y,
      density: Math.min(globalThis.devicePixelRatio, 2),
      font: globalThis.getComputedStyle(this.box).fontFamily,
      pixelsPerMetre: (north) => scale * (this.geographic ? stretch(north) : 1),
    };
  }

  paint() {
    const { map, canvas } = this;
    const frame = this.frame(map.getSize().multiplyBy(MARGIN).round());
    const { left, top, width, height, density } = frame;
    Object.assign(canvas, { width: width * density, height: height * density });
    const corners = [[left, top], [left + width, top + height]].map((at) => map.unproject(at));
    this.overlay.setBounds(globalThis.L.latLngBounds(corners));
    const context = canvas.getContext("2d");
    context.scale(density, density);
    new Painter(context, frame).paint(this.layers, this.view, this.named);
  }

  pickNear({ x, y }) {
    const found = rowsNear(this.layers, [x, y], this.frame(), REACH);

    this.alsoHere = found;
    this.view.pick(found[0]?.layer.table, found[0]?.row, this);
  }

  picked(source) {
    const { picked } = this.view;
    if (source !== this) this.alsoHere = [];
    showDetails(this.panel, this.view, this.layers, this.alsoHere ?? [], this);
    this.drawSketch();
    if (!(picked && source !== this && this.moveTo(picked))) this.paint();
  }

  /** A module may have drawn something for the picked row, such as the profile of a link. */
  drawSketch() {
    const { table, row } = this.view.picked ?? {};
    const sketch = table?.sketches[row];
    this.sketch.hidden = !sketch;
    if (sketch) {
      drawChart(
        this.sketch,
        { ...sketch, title: `${sketch.title} of ${table.id(row)}` },
        this.view,
      );
    }
  }

  /** Brings a row into view, close enough to tell it from its neighbours. Says if the map moved. */
  moveTo({ table, row }) {
    const { map } = this;
    const layer = this.layers.find((each) => each.table === table);
    const bounds = globalThis.L.latLngBounds(layer?.positions(row) ?? []);
    if (!bounds.isValid()) return false;
    const frame = this.frame();
    const places = this.layers.filter((each) => !each.isLine && !each.hosted);
    const crowd = rowsNear(places, layer.pixel(row, 0, frame), frame, 5 * REACH).length;
    const closer = crowd > 16 ? Math.log2(crowd / 4) / 2 : 0;
    if (!closer && map.getBounds().pad(-0.05).contains(bounds)) return false;
    const maxZoom = Math.min(map.getZoom() + closer, Math.max(map.getZoom(), this.closest()));
    map.fitBounds(bounds, { padding: [48, 48], maxZoom, animate: false });
    return true;
  }
}

function createLayers({ layers, muted }, view, map) {
  const styles = new Map();
  return layers.map((spec) => {
    const kind = `${spec.stops.length > 1} ${spec.background}`;
    styles.set(kind, (styles.get(kind) ?? -1) + 1);
    return new Layer({ ...spec, muted }, view.tables.get(spec.table), map, styles.get(kind));
  });
}

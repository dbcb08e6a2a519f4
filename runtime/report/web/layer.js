// One layer of the map: where its rows lie, which are shown, and in what colour.

import { colour, columnScale, MUTED } from "./colours.js";

const SHAPES = ["circle", "square", "diamond", "triangle"];
const LINE_COLOURS = ["#33414e", "#a6761d", "#6a51a3", "#007a5a"];
const MOST_IDLE_LINKS = 60;
const MOST_RANGES = 40;

export class Layer {
  /** `spec` is a `MapLayer` of `map_data.py`, and `style` counts the layers like it. */
  constructor(spec, table, map, style) {
    Object.assign(this, spec, { table });
    this.isLine = spec.stops.length > 1;
    this.shape = this.isLine ? "line" : SHAPES[style % SHAPES.length];
    this.colour = this.isLine ? LINE_COLOURS[style % LINE_COLOURS.length] : colour(style);
    if (spec.muted) this.colour = "#5b6773";
    if (spec.background) this.colour = style % 2 ? "#3d4852" : MUTED;
    // Pixels at zoom 0, from which any other zoom is one multiplication away.
    this.points = spec.stops.map(([east, north]) => {
      const [x, y] = [new Float64Array(east.length), new Float64Array(east.length)];
      east.forEach((_, row) => {
        const known = east[row] !== null && north[row] !== null;
        const point = known ? map.project([north[row], east[row]], 0) : { x: NaN, y: NaN };
        [x[row], y[row]] = [point.x, point.y];
      });
      return { x, y };
    });
    const rows = table.all.filter((row) => this.points.every(({ x }) => !Number.isNaN(x[row])));
    this.active = rows.filter((row) => table.matters(row));
    this.idle = rows.filter((row) => !table.matters(row));
    this.show = {
      active: spec.visible,
      idle: spec.visible && !spec.hosted &&
        (!this.isLine || this.idle.length <= MOST_IDLE_LINKS),
      ranges: spec.visible && Boolean(spec.ranges) && spec.ranged &&
        this.active.length <= MOST_RANGES,
    };
    this.update({ colourBy: spec.colourBy });
  }

  update(changes = {}) {
    Object.assign(this, changes);
    this.rows = [...(this.show.idle ? this.idle : []), ...(this.show.active ? this.active : [])];
    const column = this.table.column(this.colourBy);
    this.scale = column ? columnScale(column, this.rows) : null;
    this.offsets = this.isLine || this.background ? new Map() : this.fanOut();
  }

  colourOf(row) {
    if (this.scale) return this.scale.of(row);
    return this.table.isUsed(row) ? this.colour : MUTED;
  }

  /** Each stop of a row, as Leaflet takes it; nothing if the row is nowhere. */
  positions(row) {
    const stops = this.stops.map(([east, north]) => [north[row], east[row]]);
    return stops.flat().includes(null) ? [] : stops;
  }

  /** Rows on one spot stand in a small ring around it, so that each can be seen and picked. */
  fanOut() {
    const [{ x, y }] = this.points;
    const spots = new Map();
    for (const row of this.rows) {
      const spot = `${x[row]} ${y[row]}`;
      if (spots.has(spot)) spots.get(spot).push(row);
      else spots.set(spot, [row]);
    }
    const offsets = new Map();
    for (const rows of spots.values()) {
      if (rows.length < 2) continue;
      const radius = Math.min(5 + rows.length, 14);
      rows.forEach((row, at) => {
        const angle = 2 * Math.PI * at / rows.length;
        offsets.set(row, [-radius * Math.cos(angle), -radius * Math.sin(angle)]);
      });
    }
    return offsets;
  }

  /** Where a stop of a row is drawn, in pixels, by a `frame` of `{ scale, left, top }`. */
  pixel(row, stop, frame) {
    const { x, y } = this.points[stop];
    const offset = this.offsets.get(row);
    const [across, down] = [x[row] * frame.scale - frame.left, y[row] * frame.scale - frame.top];
    return offset ? [across + offset[0], down + offset[1]] : [across, down];
  }

  /** The pixels between a point and a row. */
  distance(row, [x, y], frame) {
    let from = this.pixel(row, 0, frame);
    let least = Math.hypot(from[0] - x, from[1] - y);
    for (let stop = 1; stop < this.points.length; stop++) {
      const to = this.pixel(row, stop, frame);
      const [dx, dy] = [to[0] - from[0], to[1] - from[1]];
      const along = ((x - from[0]) * dx + (y - from[1]) * dy) / (dx * dx + dy * dy || 1);
      const share = Math.max(0, Math.min(1, along));
      least = Math.min(least, Math.hypot(from[0] + share * dx - x, from[1] + share * dy - y));
      from = to;
    }
    return least;
  }
}

/** The shown rows within `reach` pixels: places before links, and then the nearest first. */
export function rowsNear(layers, point, frame, reach) {
  const found = [];
  for (const layer of layers) {
    for (const row of layer.rows) {
      const distance = layer.distance(row, point, frame);
      if (distance > reach) continue;
      // On one spot, a device in use is meant rather than what it stands on.
      const handicap = (layer.isLine ? reach : 0) + 2 * layer.background +
        !layer.table.matters(row);
      found.push({ layer, row, rank: distance + handicap });
    }
  }
  return found.sort((a, b) => a.rank - b.rank);
}

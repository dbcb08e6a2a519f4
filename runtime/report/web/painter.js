// Drawing all layers on one canvas. An object for each row would not keep up with 40,000 rows.

import { HIGHLIGHT, INK, MUTED } from "./colours.js";
import { Names } from "./names.js";

// A browser strokes many short paths much faster than one path that crosses itself everywhere.
const ROWS_IN_A_PATH = 64;
const MOST_ARROWS = 150;
const MOST_BOLD_LINES = 1500;
const OUTLINES = {
  square: [[-0.9, -0.9], [0.9, -0.9], [0.9, 0.9], [-0.9, 0.9]],
  diamond: [[0, -1.25], [1.25, 0], [0, 1.25], [-1.25, 0]],
  triangle: [[0, -1.3], [1.2, 0.9], [-1.2, 0.9]],
};

export class Painter {
  /** `frame` has `scale`, `left`, `top`, `width`, `height`, `margin` and `pixelsPerMetre(north)`. */
  constructor(context, frame) {
    Object.assign(this, { context, frame });
    context.lineJoin = "round";
  }

  paint(layers, view, named) {
    const inView = new Map(layers.map((layer) => [layer, this.inView(layer)]));
    const places = layers.filter((layer) => !layer.isLine);
    const crowd = places.reduce((sum, layer) => sum + inView.get(layer).length, 0);
    const room = this.frame.width * this.frame.height / (crowd + 1);
    this.radius = Math.max(2, Math.min(6.5, Math.sqrt(room) / 7));
    for (const layer of places) if (layer.show.ranges) this.ranges(layer, layer.active);
    for (const layer of layers) if (layer.isLine) this.lines(layer, inView.get(layer));
    for (const layer of layers) this.highlight(layer, view);
    const backFirst = places.toSorted((a, b) => b.background - a.background);
    for (const layer of backFirst) this.markers(layer, inView.get(layer));
    new Names(this.context, this.frame, this.radius).write(
      backFirst.toReversed(),
      inView,
      view.picked,
      named,
    );
  }

  inView({ rows, points }) {
    const { scale, left, top, width, height } = this.frame;
    const side = ({ x, y }, row) => {
      const [across, down] = [x[row] * scale - left, y[row] * scale - top];
      return (across < 0) | (across > width) << 1 | (down < 0) << 2 | (down > height) << 3;
    };
    return rows.filter((row) => !points.reduce((sides, stop) => sides & side(stop, row), 15));
  }

  /** Traces rows that look alike into shared paths, the idle ones first, and lets `ink` end each. */
  inBatches(layer, rows, trace, ink) {
    for (const used of [false, true]) {
      const own = rows.filter((row) => layer.table.isUsed(row) === used);
      const batches = new Map();
      for (const row of own) {
        const colour = layer.colourOf(row);
        if (!batches.has(colour)) batches.set(colour, []);
        batches.get(colour).push(row);
      }
      for (const [colour, alike] of batches) {
        for (let start = 0; start < alike.length; start += ROWS_IN_A_PATH) {
          this.context.save();
          this.context.beginPath();
          for (const row of alike.slice(start, start + ROWS_IN_A_PATH)) trace(row, used);
          ink(colour, used);
          this.context.restore();
        }
      }
    }
  }

  stroke(colour, width, alpha = 1) {
    Object.assign(this.context, { strokeStyle: colour, lineWidth: width, globalAlpha: alpha });
    this.context.stroke();
    this.context.globalAlpha = 1;
  }

  fill(colour, alpha = 1) {
    Object.assign(this.context, { fillStyle: colour, globalAlpha: alpha });
    this.context.fill();
    this.context.globalAlpha = 1;
  }

  ranges(layer, rows) {
    for (const row of rows) {
      const radius = layer.ranges[row] * this.frame.pixelsPerMetre(layer.stops[0][1][row]);
      if (!(radius > 0 && radius < 1e6)) continue;
      const { x, y } = layer.points[0];
      const { scale, left, top } = this.frame;
      this.context.beginPath();
      this.context.arc(x[row] * scale - left, y[row] * scale - top, radius, 0, 2 * Math.PI);
      if (rows.length <= 40) this.fill(layer.colourOf(row), Math.min(0.07, 0.35 / rows.length));
      this.stroke(layer.colourOf(row), 1, Math.min(0.4, 0.12 + 3 / rows.length));
    }
  }

  lines(layer, rows) {
    const inUse = rows.filter((row) => layer.table.isUsed(row)).length;
    const few = rows.length <= MOST_BOLD_LINES;
    const trace = (row, used) =>
      this.traceLine(layer, row, inUse <= MOST_ARROWS && used && layer.directed);
    this.inBatches(layer, rows, trace, (colour, used) => {
      if (!used && few) this.context.setLineDash([4, 4]);
      // A colouring leaves grey the links that have no value, such as those off a tree.
      const strong = layer.scale ? colour !== MUTED : used;
      const width = few && strong
        ? (layer.scale ? 2.2 : inUse <= MOST_ARROWS ? 1.5 : 1)
        : 1 / this.frame.density;
      this.stroke(colour, width, strong ? (inUse <= MOST_ARROWS || layer.scale ? 0.9 : 0.6) : 0.55);
    });
  }

  traceLine(layer, row, arrow) {
    const { context } = this;
    let from = layer.pixel(row, 0, this.frame);
    for (let stop = 1; stop < layer.points.length; stop++) {
      const to = layer.pixel(row, stop, this.frame);
      context.moveTo(from[0], from[1]);
      context.lineTo(to[0], to[1]);
      const length = arrow ? Math.hypot(to[0] - from[0], to[1] - from[1]) : 0;
      if (length > 30) {
        const [dx, dy] = [(to[0] - from[0]) / length, (to[1] - from[1]) / length];
        const [x, y] = [from[0] + 0.6 * length * dx, from[1] + 0.6 * length * dy];
        context.moveTo(x - 6 * dx + 3.5 * dy, y - 6 * dy - 3.5 * dx);
        context.lineTo(x, y);
        context.lineTo(x - 6 * dx - 3.5 * dy, y - 6 * dy + 3.5 * dx);
      }
      from = to;
    }
  }

  markers(layer, rows) {
    const radius = layer.background ? Math.max(1.5, 0.6 * this.radius) : this.radius;
    const marked = rows.filter((row) => layer.table.marked?.[row]);
    const halo = (row) => this.traceMarker(layer, row, 2.1 * radius);
    this.inBatches(layer, marked, halo, (colour) => this.fill(colour, 0.3));
    const trace = (row, used) => this.traceMarker(layer, row, used ? radius : 0.8 * radius);
    this.inBatches(layer, rows, trace, (colour, used) => {
      if (used && radius > 3) this.stroke("white", 2.5);
      this.fill(used ? colour : "white");
      if (!used) this.stroke(colour, radius > 3 ? 1.6 : 1 / this.frame.density);
    });
  }

  traceMarker(layer, row, radius) {
    const { context } = this;
    const [x, y] = layer.pixel(row, 0, this.frame);
    const corners = OUTLINES[layer.shape];
    if (corners) {
      context.moveTo(x + radius * corners.at(-1)[0], y + radius * corners.at(-1)[1]);
      for (const [dx, dy] of corners) context.lineTo(x + radius * dx, y + radius * dy);
    } else {
      context.moveTo(x + radius, y);
      context.arc(x, y, radius, 0, 2 * Math.PI);
    }
  }

  /** The pick is drawn even if its layer is off. What goes with it is drawn if it is shown. */
  highlight(layer, view) {
    const selected = view.selected.get(layer.table);
    if (!selected) return;
    const shown = layer.rows.filter((row) => selected.has(row) && layer.table.matters(row));
    const picked = view.picked.table === layer.table ? [view.picked.row] : [];
    for (const [rows, strong] of [[shown, false], [picked, true]]) {
      if (strong && rows.length && layer.ranges && !layer.show.ranges) this.ranges(layer, rows);
      this.context.beginPath();
      for (const row of rows) {
        if (layer.isLine) this.traceLine(layer, row, false);
        else this.traceMarker(layer, row, this.radius + (strong ? 6 : 3.5));
      }
      if (layer.isLine) this.stroke(HIGHLIGHT, strong ? 9 : 5, strong ? 0.9 : 0.5);
      else this.fill(HIGHLIGHT, strong ? 1 : 0.6);
      if (strong) this.stroke(INK, layer.isLine ? 2.2 : 1.2);
    }
  }
}

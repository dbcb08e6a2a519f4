// Names on the map: as many as fit without touching. Zooming in makes room for the rest.

import { INK } from "./colours.js";

const MOST_NAMES = 250;
/** With fewer square pixels than this for each marker, the map is crowded. */
const LEAST_ROOM = 2500;
const LONGEST_NAME = 28;
const HEIGHT = 14;

export class Names {
  written = [];

  constructor(context, frame, radius) {
    Object.assign(this, { context, frame, radius });
    context.font = `12px ${frame.font}`;
    Object.assign(context, { textBaseline: "middle", strokeStyle: "white", lineWidth: 3 });
    context.fillStyle = INK;
  }

  /** The pick is named first and always; the others only if `all`, those in use first. */
  write(layers, inView, picked, all) {
    const marks = layers.flatMap((layer) => inView.get(layer).map((row) => ({ layer, row })))
      .filter(({ layer, row }) => {
        const [x, y] = layer.pixel(row, 0, this.frame);
        return this.isVisible({ x, y, width: 0 });
      });
    const { width, height, margin } = this.frame;
    const crowded = marks.length > 40 &&
      marks.length * LEAST_ROOM > (width - 2 * margin.x) * (height - 2 * margin.y);
    this.markers = crowded ? [] : marks.map(({ layer, row }) => {
      const [x, y] = layer.pixel(row, 0, this.frame);
      return { x: x - this.radius / 2, y, width: this.radius };
    });
    const matters = ({ layer, row }) => layer.table.matters(row);
    // In a crowd the few that fit would only hide the rest, so only a small layer keeps its names.
    const others = marks.filter((mark) =>
      all && !mark.layer.hosted && (!crowded || (mark.layer.active.length <= 40 && matters(mark)))
    );
    const own = layers.filter(({ table }) => table === picked?.table);
    const wanted = own.map((layer) => ({ layer, row: picked.row }));
    wanted.push(...others.sort((a, b) => matters(b) - matters(a)));
    const spots = new Set();
    for (const { layer, row } of wanted) {
      const at = layer.pixel(row, 0, this.frame);
      if (this.written.length >= MOST_NAMES) return;
      if (!spots.has(String(at)) && this.place(layer.table.id(row), at)) spots.add(String(at));
    }
  }

  /** Tries each side of a marker, and says whether one was free. */
  place(id, [x, y]) {
    const text = id.length > LONGEST_NAME ? `${id.slice(0, LONGEST_NAME)}…` : id;
    const [width, gap] = [this.context.measureText(text).width + 2, this.radius + 3];
    const sides = [[gap, -gap], [gap, gap], [-gap - width, -gap], [-gap - width, gap]];
    sides.push([gap + 5, 0], [-gap - 5 - width, 0], [-width / 2, -gap - 7], [-width / 2, gap + 7]);
    const isClearOf = (boxes) => (box) => !boxes.some((other) => touch(box, other));
    const box = sides.map(([dx, dy]) => ({ x: x + dx, y: y + dy, width }))
      .filter((each) => this.isVisible(each))
      .filter(isClearOf(this.written))
      .find(isClearOf(this.markers));
    if (!box) return false;
    this.written.push(box);
    this.context.strokeText(text, box.x, box.y);
    this.context.fillText(text, box.x, box.y);
    return true;
  }

  isVisible({ x, y, width }) {
    const { margin, width: right, height: bottom } = this.frame;
    return x > margin.x && x + width < right - margin.x && y > margin.y && y < bottom - margin.y;
  }
}

function touch(a, b) {
  return a.x < b.x + b.width && b.x < a.x + a.width && Math.abs(a.y - b.y) < HEIGHT - 2;
}

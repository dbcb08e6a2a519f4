// The frame that all charts share: an SVG as wide as its holder, with text at its true size.

import { elapsed, number } from "./format.js";

const CLOCK_STEPS = [1, 5, 15, 30, 60, 300, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400];
const DAY = 86400;
export const LETTER = 7;

export function addSvg(holder, width, height, label) {
  return globalThis.d3.select(holder).append("svg")
    .attr({ viewBox: `0 0 ${width} ${height}`, width, role: "img", "aria-label": label });
}

export function shorten(text, pixels) {
  // Chinese, Japanese and Korean characters are about twice as wide as Latin ones.
  let room = pixels / LETTER;
  const kept = [...text].filter((letter) => (room -= letter > "\u2e7f" ? 1.8 : 1) >= 0).join("");
  return kept === text ? text : `${[...kept].slice(0, -1).join("")}…`;
}

/** The pixels for a column of these names, which may take 40 % of the chart. */
export function nameWidth(names, width) {
  const size = (name) => [...name].reduce((sum, letter) => sum + (letter > "\u2e7f" ? 1.8 : 1), 0);
  const longest = names.reduce((most, name) => Math.max(most, size(name)), 0);
  return Math.min(Math.ceil(longest * LETTER) + 1, 0.4 * width);
}

/** An `Axis` of `chart_data.py` over some values. It gives `ticks` and can `say` a value. */
export class Scale {
  constructor(axis, values, pixels, { padding = 0, spacing = 80 } = {}) {
    const { d3 } = globalThis;
    let [low = 0, high = 1] = d3.extent(values.filter(Number.isFinite));
    const room = (high - low) * padding || (low === high ? Math.abs(low) / 10 || 1 : 0);
    [low, high] = [low === 0 && high && padding ? 0 : low - room, high + room];
    if (axis.names) [low, high] = [-0.5, axis.names.length - 0.5];
    this.axis = axis;
    this.at = d3.scale.linear().domain([low, high]).range([0, pixels]);
    this.days = high > 2 * DAY;
    const amount = Math.max(2, Math.floor(pixels / spacing));
    this.ticks = this.at.ticks(amount).filter((tick) => !axis.whole || Number.isInteger(tick));
    this.tickText = (value) => this.say(Number(value.toPrecision(14)));
    if (axis.names) {
      const every = Math.ceil(axis.names.length / amount);
      this.ticks = d3.range(0, axis.names.length, every);
      this.tickText = (value) => shorten(axis.names[value], every * pixels / axis.names.length);
    } else if (axis.kind === "elapsed") {
      const least = (high - low) / (pixels / (this.days ? 100 : 55));
      const step = CLOCK_STEPS.find((each) => each >= least) ?? DAY * Math.ceil(least / DAY);
      this.exact = step < 60;
      this.ticks = d3.range(Math.ceil(low / step) * step, high + 1e-6, step);
    } else if (axis.kind === "moment") {
      const clock = d3.time.scale.utc().domain([low * 1000, high * 1000]);
      this.ticks = clock.ticks(amount).map((date) => date / 1000);
      this.tickText = (value) => this.say(value).slice(...(value % DAY ? [11] : [0, 10]));
    }
  }

  say(value) {
    const { names, kind } = this.axis;
    if (names) return names[Math.round(value)] ?? "";
    if (kind === "elapsed") return elapsed(value, { days: this.days, exact: this.exact });
    if (kind !== "moment") return number(value);
    return new Date(value * 1000).toISOString().slice(0, value % 60 ? 19 : 16).replace("T", " ");
  }

  /** Draws it on `side` of a plot, with grid lines `length` long across the plot. */
  draw(group, side, length) {
    const axis = globalThis.d3.svg.axis().scale(this.at).orient(side)
      .tickValues(this.ticks).tickFormat(this.tickText).tickSize(-length, 0).tickPadding(7);
    return group.append("g").attr("class", "axis").call(axis);
  }
}

export function addText(group, text, x, y, anchor = "start") {
  return group.append("text").attr({ x, y, "text-anchor": anchor }).text(text);
}

/** Calls `listener(x, y)` in the pixels of `group` when the pointer moves or taps over `svg`. */
export function onPointer(svg, group, listener) {
  const report = () => listener(...globalThis.d3.mouse(group.node()));
  svg.on("mousemove", report).on("click.read", report);
}

// Curves, bands and points between two axes.

import { addSvg, addText, LETTER, onPointer, Scale, shorten } from "./axes.js";
import { colour } from "./colours.js";

const MOST_MARKERS = 60;

export function drawPlot(holder, chart, width, { say, view }) {
  const { d3 } = globalThis;
  const { curves } = chart;
  const height = Math.max(130, Math.min(220, 0.5 * width));
  const heights = curves.flatMap((curve) => [...curve.y, ...(curve.low ?? [])]);
  const up = new Scale(chart.up, heights, height, { padding: 0.08, spacing: 40 });
  up.at.range([height, 0]);
  const left = LETTER * Math.max(...up.ticks.map((tick) => up.tickText(tick).length), 1) + 12;
  const inner = width - left - 22;
  const padding = curves.some(({ style }) => ["points", "marks"].includes(style)) ? 0.05 : 0;
  const across = new Scale(chart.across, curves.flatMap(({ x }) => x), inner, { padding });
  const svg = addSvg(holder, width, height + 68, chart.title);
  const plot = svg.append("g").attr("transform", `translate(${left},24)`);
  up.draw(plot, "left", inner);
  across.draw(plot, "bottom", height).attr("transform", `translate(0,${height})`);
  addText(svg, shorten(chart.up.label, width), 0, 13);
  addText(plot, shorten(chart.across.label, inner), inner / 2, height + 39, "middle");

  const points = [];
  const key = curves.map((curve, position) => {
    const tint = curve.colour ?? colour(position);
    const x = (at) => across.at(curve.x[at]);
    const y = (at) => curve.style === "marks" ? height : up.at(curve.y[at]);
    const known = (at) => curve.style === "marks" || Number.isFinite(curve.y[at]);
    const all = d3.range(curve.x.length);
    const join = curve.style === "steps" ? "step-after" : "linear";
    if (curve.style === "area") {
      const floor = (at) => curve.low ? up.at(curve.low[at]) : height;
      const area = d3.svg.area().x(x).y0(floor).y1(y).defined(known);
      plot.append("path").attr({ d: area(all), fill: tint, opacity: curve.low ? 0.25 : 1 });
    } else if (!["points", "marks"].includes(curve.style)) {
      const line = d3.svg.line().x(x).y(y).defined(known).interpolate(join);
      plot.append("path").attr({ d: line(all), stroke: tint, class: `curve ${curve.style}` });
    }
    const dotted = ["points", "marks"].includes(curve.style) ||
      (curve.style === "line" && all.length > 2 && all.length <= MOST_MARKERS) || all.length === 1;
    const r = curve.style === "line" ? 3.2 : 5;
    for (const at of all.filter(known)) {
      points.push({ curve, at, x: x(at), y: y(at) });
      if (curve.opens) addPlanButton(plot, curve.opens[at], x(at), y(at), view.plan);
      else if (curve.style === "marks") addCross(plot, x(at), y(at), tint);
      else if (dotted) plot.append("circle").attr({ cx: x(at), cy: y(at), r, fill: tint });
    }
    const shape = { area: "square", marks: "cross" }[curve.style] ?? (dotted ? "circle" : "line");
    return { label: curve.label, colour: tint, shape };
  });

  onPointer(svg, plot, (x, y) => {
    const gap = (point) => Math.hypot(point.x - x, (point.y - y) / 3);
    const { curve, at } = points.reduce((a, b) => gap(b) < gap(a) ? b : a, points[0]) ?? {};
    if (!curve) return;
    const value = curve.style !== "marks" && `${chart.up.label}: ${up.say(curve.y[at])}`;
    say(curve.names?.[at], curve.label, `${chart.across.label}: ${across.say(curve.x[at])}`, value);
  });
  return key.filter(({ label }) => label);
}

function addCross(plot, x, y, stroke) {
  plot.append("path").attr({ d: `M${x - 4} ${y - 4}l8 8m0 -8l-8 8`, stroke, class: "curve" });
}

/** `main.js` opens the plan of whatever has `data-open`. The table beside it serves the keyboard. */
function addPlanButton(plot, plan, x, y, current) {
  const group = plot.append("g").attr({ "data-open": plan, class: "plan-point" })
    .classed("current", plan === current);
  group.append("circle").attr({ cx: x, cy: y, r: 12 });
  addText(group, plan + 1, x, y + 4, "middle");
}

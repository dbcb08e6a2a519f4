// Charts with a named lane for each row: bars, and timelines or Gantt charts.

import { addSvg, addText, LETTER, nameWidth, onPointer, Scale, shorten } from "./axes.js";
import { colour, numberScale, PALETTE } from "./colours.js";
import { number, withUnit } from "./format.js";

const LANE = 22;
const TOP = 24;

export function drawBars(holder, chart, width, context) {
  const texts = chart.values.map((value) => number(value, 5));
  const room = LETTER * Math.max(...texts.map((text) => text.length), 2) + 8;
  const { svg, plot, scale } = drawLanes(holder, chart, [0, ...chart.values], width, room, context);
  chart.values.forEach((value, lane) => {
    const [from, to] = [0, Number.isFinite(value) ? value : 0].map(scale.at).sort((a, b) => a - b);
    const box = { x: from, y: lane * LANE + 4, width: to - from, height: LANE - 8, rx: 2 };
    plot.append("rect").attr({ ...box, fill: colour(0) });
    addText(plot, texts[lane], to + 5, lane * LANE + 15);
  });
  onPointer(svg, plot, (_, y) => {
    const lane = Math.floor(y / LANE);
    if (lane in chart.lanes) context.say(chart.lanes[lane], number(chart.values[lane]));
  });
  return [];
}

export function drawTimeline(holder, chart, width, context) {
  const { lane, start, end, value, options, names } = chart;
  const { svg, plot, scale } = drawLanes(holder, chart, chart.span, width, 22, context);
  const amounts = !options && numberScale(value, chart.unit);
  const tint = (bar) => amounts ? amounts.of(value[bar]) : colour(value[bar]);
  const paths = new Map();
  const box = (bar) => {
    const [x, size] = [scale.at(start[bar]), scale.at(end[bar]) - scale.at(start[bar])];
    return [x, lane[bar] * LANE + 3, Math.max(size - (size > 5), 0.75)];
  };
  lane.forEach((_, bar) => {
    const [x, y, size] = box(bar);
    const outline = `M${x.toFixed(1)} ${y}h${size.toFixed(2)}v${LANE - 6}h${-size.toFixed(2)}z`;
    paths.set(tint(bar), (paths.get(tint(bar)) ?? "") + outline);
  });
  for (const [fill, d] of paths) plot.append("path").attr({ d, fill, class: "bars" });
  names?.forEach((name, bar) => {
    const [x, y, size] = box(bar);
    if (!name || size < LETTER * Math.min(name.length, 4) + 6) return;
    addText(plot, shorten(name, size - 5), x + 3, y + 12).attr("class", "on-bar")
      .classed("dark", globalThis.d3.lab(tint(bar)).l > 55);
  });
  onPointer(svg, plot, (x, y) => {
    const [own, time] = [Math.floor(y / LANE), scale.at.invert(x)];
    const bar = lane.findIndex((each, at) => each === own && start[at] <= time && time < end[at]);
    if (bar < 0) return context.say(chart.lanes[own]);
    const what = amounts ? withUnit(number(value[bar]), chart.unit) : options[value[bar]];
    // A counted step is drawn from half a step before its number to half a step after it.
    const [from, to] = chart.counted ? [start[bar] + 0.5, end[bar] - 0.5] : [start[bar], end[bar]];
    const when = from === to ? scale.say(from) : `${scale.say(from)} to ${scale.say(to)}`;
    context.say(...new Set([chart.lanes[own], names?.[bar], what, when]));
  });
  if (amounts) return amounts.key;
  const key = options.map((label, position) => ({ label, colour: colour(position) }));
  const repeats = names?.every((name, bar) => name === options[value[bar]]);
  return repeats || key.length > PALETTE.length ? [] : key.filter(({ label }) => label);
}

/** The axis and every lane's name. A name that is the id of a row picks that row. */
function drawLanes(holder, chart, values, width, right, { view }) {
  const { lanes, across } = chart;
  const left = nameWidth(lanes, width) + 10;
  const [inner, height] = [width - left - right, lanes.length * LANE];
  const scale = new Scale(across, values, inner);
  const svg = addSvg(holder, width, height + TOP + 44, chart.title);
  const plot = svg.append("g").attr(
    "transform",
    `translate(${left},${lanes.length > 15 ? TOP : 4})`,
  );
  scale.draw(plot, "bottom", height).attr("transform", `translate(0,${height})`);
  if (lanes.length > 15) scale.draw(plot, "top", 0);
  else svg.attr("viewBox", `0 0 ${width} ${height + 48}`);
  addText(plot, shorten(across.label, inner + right), inner / 2, height + 39, "middle");
  lanes.forEach((name, lane) => {
    const label = addText(plot, shorten(name, left - 10), -8, lane * LANE + 15, "end");
    label.append("title").text(name);
    const pick = chart.table && view.picker(chart.table, name);
    if (pick) label.attr("class", "pickable").on("click", pick);
  });
  return { svg, plot, scale };
}

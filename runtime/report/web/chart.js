// A chart of `chart_data.py` as a figure: its title, drawing, key, and what is under the pointer.

import { element, fill } from "./dom.js";
import { keyList } from "./key.js";
import { drawBars, drawTimeline } from "./lanes.js";
import { drawPlot } from "./plot.js";

const KINDS = { plot: drawPlot, bars: drawBars, timeline: drawTimeline };

export function drawChart(holder, chart, view) {
  const [key, drawing] = [element("div"), element("div", { class: "drawing" })];
  const readout = element("p", { class: "readout" });
  const note = chart.note && element("p", { class: "note" }, chart.note);
  fill(
    holder,
    element(
      "figure",
      {},
      element("figcaption", {}, chart.title),
      note || null,
      key,
      drawing,
      readout,
    ),
  );
  const say = (...parts) => readout.textContent = parts.filter(Boolean).join(" · ");
  const width = Math.max(drawing.clientWidth, 240);
  fill(key, keyList(KINDS[chart.kind](drawing, chart, width, { say, view })));
  // A chart with many lanes scrolls, which the keyboard must be able to do too.
  if (drawing.scrollHeight > drawing.clientHeight) drawing.tabIndex = 0;
}

export function mountChart(holder, chart, view) {
  drawChart(holder, chart, view);
  view.on("layout", () => drawChart(holder, chart, view));
}

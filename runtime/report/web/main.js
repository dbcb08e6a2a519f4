// Brings the page to life: mounts its widgets, opens its plans, and gets it ready for paper.

import { addPickedBar } from "./bar.js";
import { mountChart } from "./chart.js";
import { document, fill } from "./dom.js";
import { MapWidget } from "./map.js";
import { readPayload } from "./payload.js";
import { Rows } from "./rows.js";
import { TableWidget } from "./table.js";
import { View } from "./view.js";

const MOUNTS = {
  table: (holder, spec, view) => new TableWidget(holder, view.tables.get(spec.name), view),
  map: (holder, spec, view) => new MapWidget(holder, spec, view),
  chart: mountChart,
  // The data of a table that only the map shows.
  rows: () => {},
};

class Page {
  constructor(widget) {
    this.widget = widget;
    this.stage = document.getElementById("plan");
    const holders = [...document.querySelectorAll("[data-widget]")];
    this.around = this.mount(holders.filter((holder) => !this.stage?.contains(holder)));
    this.plan = this.mount(holders.filter((holder) => this.stage?.contains(holder)));
    addPickedBar(this.plan);
    if (this.stage) this.markPlan(0);
  }

  mount(holders) {
    const view = new View();
    const widgets = holders.map((holder) => [holder, this.widget(holder.dataset.widget)]);
    for (const [holder, spec] of widgets) {
      if (["table", "rows"].includes(holder.dataset.kind)) {
        view.tables.set(spec.name, new Rows(spec));
      }
    }
    for (const [holder, spec] of widgets) MOUNTS[holder.dataset.kind](holder, spec, view);
    return view;
  }

  open(number) {
    const before = this.plan.picked;
    this.plan.emit("close");
    fill(
      this.stage,
      document.querySelector(`template[data-plan="${number}"]`).content.cloneNode(true),
    );
    this.plan = this.mount([...this.stage.querySelectorAll("[data-widget]")]);
    addPickedBar(this.plan);
    if (before) this.plan.picker(before.table.name, before.table.id(before.row))?.();
    this.markPlan(number);
  }

  markPlan(number) {
    this.around.plan = number;
    for (const opener of document.querySelectorAll("[data-open]")) {
      const current = Number(opener.dataset.open) === number;
      opener.classList.toggle("current", current);
      if (opener.matches("button")) opener.ariaPressed = String(current);
    }
  }

  emit(event, detail) {
    for (const view of [this.around, this.plan]) view.emit(event, detail);
  }

  /** The class gives the page the width of paper now, so that the map and charts can be redrawn. */
  print(begins) {
    if (begins === document.body.classList.contains("printing")) return;
    document.body.classList.toggle("printing", begins);
    if (begins) this.closed = [...document.querySelectorAll("details:not([open], .unprinted)")];
    for (const details of this.closed) details.open = begins;
    this.emit("print", begins);
    this.emit("layout");
  }

  listen() {
    let width = globalThis.innerWidth;
    globalThis.addEventListener("resize", () => {
      if (width !== globalThis.innerWidth) this.emit("layout");
      width = globalThis.innerWidth;
    });
    globalThis.addEventListener("beforeprint", () => this.print(true));
    globalThis.addEventListener("afterprint", () => this.print(false));
    document.addEventListener("click", ({ target }) => {
      const opener = target.closest("[data-open]");
      if (opener) this.open(Number(opener.dataset.open));
    });
    document.addEventListener("keydown", ({ key, target }) => {
      if (key === "Escape" && !target.matches("input[type=search]")) this.plan.pick(null);
    });
  }
}

async function start() {
  new Page(await readPayload()).listen();
  document.body.classList.add("ready");
}

start();

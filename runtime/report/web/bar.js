// A bar that leads from a picked row to the map and back, for the two may be far apart.

import { button, document, element, fill } from "./dom.js";

export function addPickedBar(view) {
  const [map, panel] = [".map", ".details"].map((part) => document.querySelector(`#plan ${part}`));
  if (!document.querySelector("#plan [data-kind=table]")) return;
  const name = element("span", { role: "status" });
  const bar = element("aside", {
    class: "picked-bar",
    "aria-label": "The picked row",
    hidden: true,
  });
  fill(
    bar,
    name,
    map && button("On the map", () => goTo(map)),
    button("In the table", () => showInTable(view)),
    button("Clear", () => view.pick(null)),
  );
  document.body.append(bar);
  view.on("pick", () => {
    const { table, row } = view.picked ?? {};
    bar.hidden = !table;
    name.textContent = table ? `${table.name}: ${table.id(row)}` : "";
  });
  // Where the panel itself is in sight, the bar would only cover the map.
  const watcher = new globalThis.IntersectionObserver((changes) => {
    bar.classList.toggle("needless", changes.at(-1).isIntersecting);
  }, { threshold: 0.2 });
  if (panel) watcher.observe(panel);
  view.on("close", () => {
    watcher.disconnect();
    bar.remove();
  });
}

export function showInTable(view) {
  // Picking it again brings it to the top of its table.
  view.pick(view.picked.table, view.picked.row);
  goTo(document.querySelector("#plan tr.picked th button"));
}

function goTo(target) {
  target.closest("details")?.setAttribute("open", "");
  target.scrollIntoView({ block: "center" });
  target.focus({ preventScroll: true });
}

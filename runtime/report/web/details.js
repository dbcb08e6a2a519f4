// The panel beside the map: all that is known of the picked row, and the rows that go with it.

import { showInTable } from "./bar.js";
import { button, document, element, fill } from "./dom.js";
import { cellText, count, shortened, withUnit } from "./format.js";
import { target } from "./rows.js";

const MOST_CHIPS = 24;

/** `alsoHere` are the rows that the same click came close to, and `map` is their widget. */
export function showDetails(panel, view, layers, alsoHere, map) {
  const hadFocus = panel.contains(document.activeElement);
  panel.tabIndex = 0;
  panel.classList.toggle("empty", !view.picked);
  if (view.picked) {
    const toTable = document.querySelector("[data-kind=table]") &&
      element("p", {}, button("Show in the table", () => showInTable(view), { class: "link" }));
    const others = [neighbours(view, alsoHere, map), related(view)];
    fill(panel, title(view), values(view), toTable, others);
  } else {
    fill(panel, invitation(view, layers));
  }
  panel.scrollTop = 0;
  if (hadFocus) panel.focus({ preventScroll: true });
}

function invitation(view, layers) {
  const chosen = layers.filter((layer) =>
    layer.visible && !layer.isLine && (!layer.background || layer.table.marked)
  );
  return [
    element(
      "p",
      { class: "note" },
      "Pick anything on the map, or a row of a table, to see its values.",
    ),
    chosen.toSorted((a, b) => a.active.length - b.active.length).map(({ table }) => {
      const rows = table.all.filter((row) =>
        table.marked && !table.used ? table.marked[row] : table.matters(row)
      );
      return chips(`${table.name} ${table.mattering}`.trim(), view, table, rows);
    }),
  ];
}

function title(view) {
  const { table, row } = view.picked;
  const state = table.mattering.startsWith("in use") &&
    (table.isUsed(row) ? "in use" : "not in use");
  return element(
    "div",
    { class: "title" },
    element("p", { class: "note" }, [table.name, state].filter(Boolean).join(" · ")),
    element("h3", {}, table.id(row)),
    button("×", () => view.pick(null), { class: "close", "aria-label": "Close" }),
  );
}

function values(view) {
  const { table, row } = view.picked;
  const entries = table.columns.filter(({ name }) => name !== "id").map((column) => {
    const text = withUnit(shortened(cellText(column, row, 7)), column.unit);
    const named = column.refers ? target(column, row) : -1;
    const other = named >= 0 && view.tables.get(column.refers);
    const link = other && [
      button(text, () => view.pick(other, named), { class: "link" }),
      element("small", {}, other.coordinates(named)),
    ];
    return [
      element("dt", { title: column.meaning }, column.name),
      element("dd", {}, link || text),
    ];
  });
  return entries.length > 0 && element("dl", {}, entries);
}

function neighbours(view, alsoHere, map) {
  const others = alsoHere.filter(({ layer, row }) =>
    !view.isPicked(layer.table, row) && !view.selected.get(layer.table)?.has(row)
  );
  const buttons = others.slice(0, MOST_CHIPS / 2).map(({ layer: { table }, row }) =>
    button([table.id(row), element("small", {}, table.name)], () => view.pick(table, row, map))
  );
  return buttons.length > 0 && group("Also here", buttons);
}

function related(view) {
  const { table, row } = view.picked;
  return [...view.tables.values()].filter((other) => other.pickable).map((other) => {
    const rows = other.naming(table, row).filter((own) => other.matters(own));
    return chips(other.used ? `${other.name} ${other.mattering}` : other.name, view, other, rows);
  });
}

function chips(label, view, table, rows) {
  const buttons = rows.slice(0, MOST_CHIPS).map((row) =>
    button(table.label(row), () => view.pick(table, row))
  );
  const rest = rows.length - buttons.length;
  const more = rest > 0 &&
    element("span", { class: "note" }, `and ${count(rest)} more in the table`);
  return rows.length > 0 && group(`${label} (${count(rows.length)})`, [buttons, more]);
}

function group(label, buttons) {
  return [element("p", { class: "label" }, label), element("div", { class: "chips" }, buttons)];
}

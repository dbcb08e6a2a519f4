// The map's legend, which is also where layers are switched and coloured.

import { MUTED } from "./colours.js";
import { button, checkbox, download, element, fill } from "./dom.js";
import { count, heading } from "./format.js";
import { keyList, swatch } from "./key.js";
import { fromBase64 } from "./payload.js";

export function legend(layers, backdrops, repaint) {
  return [...layers.map((layer) => layerEntry(layer, repaint)), ...backdrops.map(backdropEntry)];
}

function layerEntry(layer, repaint) {
  const key = element("div");
  const entry = element("fieldset", {}, element("legend", {}, layer.name));
  const update = (changes) => {
    layer.update(changes);
    describe();
    repaint();
  };
  const describe = () => {
    fill(key, keyList(layer.scale?.key ?? [], layer.shape));
    entry.classList.toggle("coloured", Boolean(layer.scale));
  };
  const toggle = (part, mark, label) =>
    checkbox(
      [mark, label],
      layer.show[part],
      (on) => update({ show: { ...layer.show, [part]: on } }),
    );
  const { active, idle, table, shape } = layer;
  const label = table.used
    ? `${count(active.length)} ${table.mattering}`
    : count(active.length, layer.isLine ? "link" : "place");
  const parts = [
    toggle(
      "active",
      swatch(layer.colour, `${shape} own${layer.background ? " small" : ""}`),
      label,
    ),
    idle.length > 0 &&
    toggle("idle", swatch(MUTED, `${shape} hollow`), `${count(idle.length)} not in use`),
    layer.ranges && toggle("ranges", swatch(layer.colour, "circle range"), "range"),
    colourChoice(layer, (colourBy) => update({ colourBy })),
    key,
  ];
  entry.append(...parts.filter(Boolean));
  describe();
  return entry;
}

function colourChoice(layer, chosen) {
  const columns = layer.table.columns.filter(({ name, kind }) => name !== "id" && kind !== "list");
  const options = columns.map((column) =>
    element(
      "option",
      { value: column.name, selected: column.name === layer.colourBy },
      heading(column),
    )
  );
  const select = element(
    "select",
    { "aria-label": `Colour by, for ${layer.name}`, onchange: () => chosen(select.value) },
    element("option", { value: "" }, "nothing"),
    options,
  );
  return element("label", { class: "colour-by" }, "Colour by", select);
}

function backdropEntry({ name, label, visible, show, key, files, note }) {
  const saves = files.map((file) =>
    button(file.label, () => download(file.name, fromBase64(file.content)), {
      "aria-label": `${file.label} of ${name}`,
    })
  );
  return element(
    "fieldset",
    {},
    element("legend", {}, name),
    checkbox(label, visible, show),
    keyList(key),
    note && element("p", { class: "note" }, note),
    saves.length > 0 && element("div", { class: "chips" }, saves),
  );
}

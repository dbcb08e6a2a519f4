// The key under a chart or a layer: each colour with what it means.

import { element } from "./dom.js";

export function swatch(colour, shape = "square") {
  return element("span", { class: `swatch ${shape}`, style: { color: colour } });
}

export function keyList(entries, shape) {
  const items = entries.map((entry) =>
    element("li", {}, entry.colour && swatch(entry.colour, entry.shape ?? shape), entry.label)
  );
  return items.length > 0 && element("ul", { class: "key" }, items);
}

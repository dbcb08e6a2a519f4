// Finding a row of the map by its id.

import { button, element, fill } from "./dom.js";
import { count } from "./format.js";

const MOST_RESULTS = 8;

export function searchBox(layers, pick) {
  const results = element("div", { class: "results" });
  const status = element("span", { class: "note", role: "status" });
  let found = [];
  const close = () => {
    fill(results);
    status.textContent = "";
  };
  const choose = ({ layer, row }) => {
    close();
    input.focus();
    pick(layer, row);
  };
  const search = () => {
    const query = input.value.trim().toLowerCase();
    found = query ? matches(layers, query) : [];
    fill(
      results,
      found.slice(0, MOST_RESULTS).map((match) =>
        button([match.id, element("small", {}, match.layer.table.name)], () => choose(match))
      ),
    );
    status.textContent = query ? `${count(found.length)} found` : "";
  };
  const input = element("input", {
    type: "search",
    placeholder: "Find by id",
    "aria-label": "Find on the map by id",
    oninput: search,
  });
  const onkeydown = (event) => {
    const stops = [input, ...results.children];
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step && stops.length > 1) {
      event.preventDefault();
      stops.at((stops.indexOf(event.target) + step) % stops.length).focus();
    } else if (event.key === "Enter" && event.target === input && found.length) {
      choose(found[0]);
    } else if (event.key === "Escape") {
      input.focus();
      close();
    }
  };
  return element("div", { class: "search", onkeydown }, input, status, results);
}

/** The id itself first, then those that start with it; places before links, and in use first. */
function matches(layers, query) {
  const found = [];
  const firstOfItsTable = (layer) => layers.find(({ table }) => table === layer.table) === layer;
  for (const layer of layers.filter(firstOfItsTable)) {
    for (const row of layer.table.all) {
      const id = layer.table.id(row);
      const at = id.toLowerCase().indexOf(query);
      if (at < 0) continue;
      const inexact = id.length !== query.length;
      const rank = 8 * inexact + 4 * layer.isLine + 2 * (at > 0) + !layer.table.matters(row);
      found.push({ layer, row, id, rank });
    }
  }
  return found.sort((a, b) => a.rank - b.rank);
}

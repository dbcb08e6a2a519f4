// A table that filters, sorts, turns pages, downloads, follows the pick and prints every row.

import { toCsv } from "./csv.js";
import { button, checkbox, download, element, fill } from "./dom.js";
import { cellText, count, heading, padded, sharedDecimals, shortened } from "./format.js";
import { filter, sorted } from "./query.js";

const PAGE = 20;
const MOST_ON_ONE_PAGE = 2000;

export class TableWidget {
  query = "";
  sort = null;
  start = 0;
  pageSize = PAGE;
  printing = false;

  /** What has been opened under a row, by that row. */
  opened = new Map();

  /** With `own`, it shows those rows alone, as they stand under a row of another table. */
  constructor(holder, table, view, own = null) {
    Object.assign(this, { table, view, all: own ?? table.all });
    const context = own ? table.columns.indexOf(table.column(table.within)) + 1 : 0;
    this.columns = table.columns.slice(context);
    this.decimals = this.columns.map(sharedDecimals);
    this.inner = [...view.tables.values()].filter((other) =>
      other.column(other.within)?.refers === table.name
    );
    this.onlyUsed = this.all.some((row) => !table.matters(row));
    this.body = element("tbody", { onclick: (event) => this.clicked(event) });
    this.status = element("span", { role: "status" });
    this.pager = [
      button("Previous", () => this.turn(this.start - this.pageSize)),
      button("Next", () => this.turn(this.start + this.pageSize)),
      button("Show all", () => this.showAll()),
    ];
    const grid = element("table", {}, element("thead", {}, this.headings()), this.body);
    const region = { class: "scroll", tabindex: 0, role: "group", "aria-label": table.name };
    fill(
      holder,
      this.tools(),
      element("div", region, grid),
      element("div", { class: "pager" }, this.status, this.pager),
    );
    view.on("pick", (source) => source === this ? this.markRows() : this.refresh());
    view.on("print", (printing) => {
      this.printing = printing;
      this.draw();
    });
    this.refresh();
  }

  tools() {
    const { table } = this;
    const example = table.columns.find((column) => column.kind === "number");
    const search = element("input", {
      type: "search",
      "aria-label": `Filter ${table.name}`,
      placeholder: `Filter: a word${example ? `, or ${example.name} > 5` : ""}`,
      oninput: () => this.refresh({ query: search.value }),
    });
    const save = () => download(`${table.name}.csv`, toCsv(table, this.matching));
    return element(
      "div",
      { class: "tools" },
      search,
      this.onlyUsed &&
        checkbox(`Only rows ${table.mattering}`, true, (onlyUsed) => this.refresh({ onlyUsed })),
      button("Download CSV", save, { "aria-label": `Download CSV of ${table.name}` }),
    );
  }

  headings() {
    const cells = this.columns.map((column) => {
      const cell = element("th", { scope: "col", class: `${column.kind} ${column.role}` });
      const sortBy = () => {
        const direction = this.sort?.column === column ? -this.sort.direction : 1;
        for (const other of cells) other.removeAttribute("aria-sort");
        cell.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
        this.refresh({ sort: { column, direction } });
      };
      return fill(cell, button(heading(column), sortBy, { title: column.meaning }));
    });
    return element("tr", {}, this.inner.length > 0 && element("th", {}, "holds"), cells);
  }

  /** With `changes`, the reader asked for an order or a filter, which a pick must not disturb. */
  refresh(changes) {
    Object.assign(this, changes);
    const { table, view } = this;
    let rows = this.onlyUsed ? this.all.filter((row) => table.matters(row)) : this.all;
    rows = filter(table, rows, this.query);
    this.matching = this.sort ? sorted(rows, this.sort.column, this.sort.direction) : rows;
    this.rows = this.matching;
    const selected = !changes && view.selected.get(table);
    if (selected) {
      const picked = this.all.filter((row) => view.isPicked(table, row));
      const first = new Set([...picked, ...this.matching.filter((row) => selected.has(row))]);
      this.rows = [...first, ...this.matching.filter((row) => !first.has(row))];
    }
    this.turn(0);
  }

  turn(start) {
    if (start < 0 || (start && start >= this.rows.length)) return;
    this.start = start;
    this.draw();
  }

  showAll() {
    this.pageSize = this.pageSize === PAGE ? MOST_ON_ONE_PAGE : PAGE;
    this.turn(0);
  }

  draw() {
    const start = this.printing ? 0 : this.start;
    this.shown = this.printing ? this.matching : this.rows.slice(start, start + this.pageSize);
    fill(this.body, this.shown.map((row) => [this.line(row), this.opened.get(row)]));
    this.markRows();
    this.status.textContent = this.summary(start);
    const [previous, next, all] = this.pager;
    previous.hidden = next.hidden = this.rows.length <= this.pageSize;
    // They stay focusable at the ends, or a reader at the keyboard would lose their place.
    previous.ariaDisabled = String(!start);
    next.ariaDisabled = String(start + this.pageSize >= this.rows.length);
    all.hidden = this.rows.length <= PAGE || this.rows.length > MOST_ON_ONE_PAGE;
    all.textContent = this.pageSize === PAGE ? "Show all" : "Show pages";
  }

  summary(start) {
    const total = this.printing ? this.matching.length : this.rows.length;
    const part = this.shown.length < total
      ? `${count(start + 1)} to ${count(start + this.shown.length)} of `
      : "";
    const reasons = [
      this.onlyUsed && this.table.mattering,
      this.query.trim() && `matching “${this.query.trim()}”`,
    ].filter(Boolean);
    const size = this.all === this.table.all ? this.table.size : this.all.length;
    const whole = reasons.length ? ` ${reasons.join(" and ")}, out of ${count(size)}` : "";
    return `${part}${count(total, "row")}${whole}`;
  }

  line(row) {
    const { table } = this;
    const cells = this.columns.map((column, position) => {
      const whole = padded(cellText(column, row), this.decimals[position]);
      const text = this.printing ? whole : shortened(whole);
      if (column !== table.keys.at(-1)) {
        return element("td", { class: text.length > 40 ? "long" : column.kind }, text);
      }
      return element("th", { scope: "row" }, element("button", { type: "button" }, text));
    });
    const look = { "data-row": row, class: !table.matters(row) && "idle" };
    return element("tr", look, this.inner.length > 0 && element("td", {}, this.opener(row)), cells);
  }

  /** A button that shows, under a row, the rows of nested tables that belong to it. */
  opener(row) {
    const toggle = (event) => {
      event.stopPropagation();
      if (this.opened.has(row)) {
        this.opened.get(row).remove();
        this.opened.delete(row);
      } else {
        this.opened.set(row, this.innerTables(row));
        event.target.closest("tr").after(this.opened.get(row));
      }
      event.target.ariaExpanded = String(this.opened.has(row));
    };
    return button("", toggle, {
      class: "opener",
      "aria-label": `What ${this.table.id(row)} holds`,
      "aria-expanded": String(this.opened.has(row)),
    });
  }

  innerTables(row) {
    const parts = this.inner.map((other) => {
      const own = other.naming(this.table, row, [other.column(other.within)]);
      if (!own.length) return null;
      const holder = element("div");
      new TableWidget(holder, other, this.view, own);
      const open = other.columns.some(({ role }) => role === "var");
      const summary = element(
        "summary",
        {},
        other.name,
        element("span", {}, count(own.length, "row")),
      );
      return element("details", { open }, summary, holder);
    }).filter(Boolean);
    const inside = parts.length ? parts : "It holds nothing in this plan.";
    return element(
      "tr",
      { class: "inner" },
      element("td", { colspan: this.columns.length + 1 }, inside),
    );
  }

  markRows() {
    const selected = this.view.selected.get(this.table);
    for (const line of this.body.querySelectorAll(":scope > [data-row]")) {
      const row = Number(line.dataset.row);
      const picked = this.view.isPicked(this.table, row);
      line.classList.toggle("selected", Boolean(selected?.has(row)));
      line.classList.toggle("picked", picked);
      line.querySelector("th button")?.setAttribute("aria-pressed", picked);
    }
  }

  clicked(event) {
    const line = event.target.closest("tr");
    if (line?.parentElement !== this.body || !line.dataset.row || !this.table.pickable) return;
    const row = Number(line.dataset.row);
    this.view.pick(this.view.isPicked(this.table, row) ? null : this.table, row, this);
  }
}

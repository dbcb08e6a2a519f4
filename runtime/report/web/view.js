// What the widgets of one plan share: its tables, the row that is picked, and their events.

export class View {
  tables = new Map();
  /** `{ table, row }`, or null. */
  picked = null;
  /** For each table, the rows that go with the pick: itself, those it names, those that name it. */
  selected = new Map();
  #listeners = [];

  /** The events are `pick`, `layout`, `print` (with whether it begins) and `close`. */
  on(event, listener) {
    this.#listeners.push([event, listener]);
  }

  emit(event, detail) {
    for (const [name, listener] of this.#listeners) if (name === event) listener(detail);
  }

  /** `source` is the widget that was used, which need not move to show the row. */
  pick(table, row, source = null) {
    this.picked = table ? { table, row } : null;
    this.selected = new Map();
    for (const other of table ? this.tables.values() : []) {
      const own = other === table ? [row] : [];
      const rows = new Set([...own, ...other.namedBy(table, row), ...other.naming(table, row)]);
      if (rows.size) this.selected.set(other, rows);
    }
    this.emit("pick", source);
  }

  /** A function that picks the row of this id, or null if the page does not hold that row. */
  picker(name, id) {
    const table = this.tables.get(name);
    const row = table?.find(id);
    return row === undefined ? null : () => this.pick(table, row);
  }

  isPicked(table, row) {
    return this.picked?.table === table && this.picked.row === row;
  }
}

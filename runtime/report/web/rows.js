// The data of one table, and how its rows name those of other tables.

import { cellText } from "./format.js";

export class Rows {
  #byId = null;

  /** `spec` is a `PageTable` of `columns.py`. */
  constructor(spec) {
    Object.assign(this, spec);
    this.all = Array.from(spec.columns[0].values.keys());
    this.keys = spec.keys.map((name) => this.column(name));
    this.pickable = this.keys.length > 0;
  }

  column(name) {
    return this.columns.find((column) => column.name === name);
  }

  /** The row of a nested deployment is named after the rows that it stands in. */
  id(row) {
    return this.keys.map((column) => cellText(column, row)).join(", ");
  }

  /** A link whose id is a mere number is better known by its ends. */
  label(row) {
    const ends = this.columns.filter((column) => column.refers && !this.keys.includes(column));
    const isNumbered = ends.length === 2 && /^\d+$/.test(this.id(row));
    return isNumbered ? ends.map((column) => cellText(column, row)).join(" → ") : this.id(row);
  }

  /** Where a row stands, as text; empty if it is no place. */
  coordinates(row) {
    const pairs = [["lat", "lon"], ["x", "y"]].map((pair) => pair.map((name) => this.column(name)));
    const axes = pairs.find((pair) => pair.every((column) => column?.kind === "number")) ?? [];
    return axes.map((axis) => `${axis.name} ${cellText(axis, row)}`).join(", ");
  }

  /** The row of this id, or undefined. */
  find(id) {
    this.#byId ??= new Map(this.all.map((row) => [this.id(row), row]));
    return this.#byId.get(id);
  }

  isUsed(row) {
    return !this.used || Boolean(this.used[row]);
  }

  /** Whether the row is shown at first: it is in use, or the advice points at it. */
  matters(row) {
    return this.isUsed(row) || Boolean(this.marked?.[row]);
  }

  /** Those that name this row of another table, in any of these columns. */
  naming(other, row, columns = this.columns) {
    const own = columns.filter((column) => column.refers === other.name);
    return own.length ? this.all.filter((at) => own.some((each) => target(each, at) === row)) : [];
  }

  /** Those that this row of another table names. */
  namedBy(other, row) {
    const columns = other.columns.filter((column) => column.refers === this.name);
    return columns.map((column) => target(column, row)).filter((own) => own >= 0);
  }
}

/** The row that a cell names in the table that its column refers to; -1 if the page lacks it. */
export function target(column, row) {
  return column.targets[column.values[row]];
}

// A table as a CSV file that a spreadsheet opens safely, and that iotplan reads back as data.
// The rules are those of `--out`, and a test compares the two.

import { cellValue, heading, number } from "./format.js";

const BYTE_ORDER_MARK = "\ufeff";
/** Texts that go after an apostrophe, lest they be taken for a formula or for no value. */
const GUARDED = /^'*(?:[=+\-@\t\r]|NA$)/;
const LIKE_THOUSANDS = /^-?[1-9]\d{0,2}\.\d{3}$/;

export function toCsv(table, rows) {
  // A GIS knows coordinates in degrees by their bare names.
  const isBare = ({ name, unit }) => ["lat", "lon"].includes(name) && unit === "deg";
  const lines = [
    table.columns.map((column) => quoted(isBare(column) ? column.name : heading(column))),
    ...rows.map((row) => table.columns.map((column) => cell(column, row))),
  ];
  return BYTE_ORDER_MARK + lines.map((cells) => `${cells.join(",")}\r\n`).join("");
}

function cell(column, row) {
  const value = cellValue(column, row);
  if (value === null) return "";
  if (column.kind === "bool") return String(Boolean(value));
  if (column.kind !== "number") return quoted(value.trim());
  if (!Number.isFinite(value)) return quoted(number(value));
  // With a fourth decimal, 1.234 cannot be taken for 1234.
  return LIKE_THOUSANDS.test(String(value)) ? `${value}0` : String(value);
}

function quoted(text) {
  return `"${GUARDED.test(text) ? "'" : ""}${text.replaceAll('"', '""')}"`;
}

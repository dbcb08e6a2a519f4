// Filtering and sorting the rows of a table.

import { cellText, cellValue } from "./format.js";

const TERM = /([^\s<>=!]+)\s*(<=|>=|!=|==?|<|>)\s*("[^"]*"|\S*)|\S+/g;
const TRUTHS = new Map([["yes", 1], ["true", 1], ["no", 0], ["false", 0]]);
const HOLDS = {
  "=": (order) => order === 0,
  "==": (order) => order === 0,
  "!=": (order) => order !== 0,
  "<": (order) => order < 0,
  "<=": (order) => order <= 0,
  ">": (order) => order > 0,
  ">=": (order) => order >= 0,
};
const collator = new Intl.Collator("en", { numeric: true, sensitivity: "accent" });

/** A row passes if every word is found in it, and every test such as `cost > 500` holds. */
export function filter(table, rows, query) {
  for (const [whole, name, operator, operand] of query.matchAll(TERM)) {
    const column = name && table.column(name);
    if (column && !operand) continue; // It is still being typed.
    const passes = column ? comparison(column, operator, operand) : mention(table, whole);
    rows = rows.filter(passes);
  }
  return rows;
}

/** Empty cells come last in both directions. */
export function sorted(rows, column, direction) {
  const ranks = column.kind === "text" ? ranksOf(column.labels) : null;
  const key = (row) => ranks ? ranks[column.values[row]] : column.values[row];
  const isEmpty = (row) => cellValue(column, row) === null;
  return rows.toSorted((a, b) => isEmpty(a) - isEmpty(b) || direction * order(key(a), key(b)));
}

function comparison(column, operator, operand) {
  const text = operand.replace(/^"|"$/g, "");
  const holds = HOLDS[operator];
  if (column.labels) {
    const passing = column.labels.map((label) => holds(collator.compare(label ?? "", text)));
    return (row) => passing[column.values[row]];
  }
  const wanted = TRUTHS.get(text.toLowerCase()) ?? parseFloat(text.replace("inf", "Infinity"));
  if (Number.isNaN(wanted)) return () => false;
  return (row) => {
    const value = column.values[row];
    // A number also equals what the table shows of it.
    return value !== null && holds(cellText(column, row) === text ? 0 : order(value, wanted));
  };
}

function mention(table, word) {
  const lower = word.toLowerCase();
  const tests = table.columns.filter((column) => column.labels).map((column) => {
    const found = column.labels.map((label) => label?.toLowerCase().includes(lower));
    return (row) => found[column.values[row]];
  });
  if (/^-?[\d.]+$/.test(word)) {
    for (const column of table.columns.filter(({ kind }) => kind === "number")) {
      tests.push((row) => cellText(column, row).startsWith(word));
    }
  }
  return (row) => tests.some((test) => test(row));
}

function order(a, b) {
  return a < b ? -1 : a > b ? 1 : 0;
}

function ranksOf(labels) {
  const ranks = [];
  const codes = [...labels.keys()].sort((a, b) => collator.compare(labels[a], labels[b]));
  codes.forEach((code, rank) => ranks[code] = rank);
  return ranks;
}

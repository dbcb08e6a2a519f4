// From values to colours, with the key that explains them.

import { cellText, cellValue, count, number, withUnit } from "./format.js";

/** The first seven are Okabe and Ito's, which readers with colour blindness can tell apart. */
export const PALETTE = [
  "#0072b2",
  "#d55e00",
  "#009e73",
  "#cc79a7",
  "#e69f00",
  "#56b4e9",
  "#6a51a3",
  "#8c510a",
  "#222222",
  "#8a9a1b",
];
export const INK = "#1d2730";
export const MUTED = "#76828e";
export const HIGHLIGHT = "#ffd21f";

const RAMP = ["#d8c21a", "#5ec962", "#21918c", "#3b528b", "#440154"];
const CLASSES = 6;

export function colour(position) {
  return PALETTE[position % PALETTE.length];
}

/** Gives `{ of(value), key }`, where the key lists each colour with its label. */
export function numberScale(values, unit) {
  const { d3 } = globalThis;
  const finite = [...new Set(values)].filter(Number.isFinite).sort((a, b) => a - b);
  const ramp = d3.scale.linear().domain(RAMP.map((_, at) => at / (RAMP.length - 1))).range(RAMP);
  let starts = finite;
  let labels = finite.map((value) => number(value));
  if (finite.length > CLASSES) {
    const [low, high] = [finite[0], finite.at(-1)];
    const inner = d3.scale.linear().domain([low, high]).ticks(CLASSES - 1);
    starts = [low, ...inner.filter((tick) => tick > low && tick < high)];
    labels = starts.map((start, at) =>
      `${number(start, 4)} to ${number(starts[at + 1] ?? high, 4)}`
    );
  }
  const colours = starts.map((_, at) => ramp(starts.length > 1 ? at / (starts.length - 1) : 0.5));
  const key = labels.map((label, at) => ({ label: withUnit(label, unit), colour: colours[at] }));
  if (!values.every(Number.isFinite)) key.push({ label: "none or infinite", colour: MUTED });
  const of = (value) =>
    Number.isFinite(value) ? colours[Math.max(0, d3.bisectRight(starts, value) - 1)] : MUTED;
  return { of, key };
}

/** The colouring of these rows by a column: `{ of(row), key }`. */
export function columnScale(column, rows) {
  if (column.kind === "number") {
    const scale = numberScale(rows.map((row) => column.values[row]), column.unit);
    return { of: (row) => scale.of(column.values[row]), key: scale.key };
  }
  const groups = new Map();
  for (const row of rows) {
    const code = column.values[row];
    if (!groups.has(code)) groups.set(code, { row, size: 0 });
    groups.get(code).size++;
  }
  const isEmpty = (code) => cellValue(column, groups.get(code).row) === null;
  const codes = [...groups.keys()].sort((a, b) => isEmpty(a) - isEmpty(b) || a - b);
  const key = codes.map((code, position) => {
    const { row, size } = groups.get(code);
    const empty = isEmpty(code);
    const own = column.kind === "bool" ? colour(code ? 0 : 1) : column.colours?.[code];
    const label = `${empty ? "none" : cellText(column, row)} (${count(size)})`;
    return groups.get(code).entry = { label, colour: empty ? MUTED : own ?? colour(position) };
  });
  const of = (row) => groups.get(column.values[row])?.entry.colour ?? MUTED;
  if (key.length <= PALETTE.length) return { of, key };
  const more = { label: `and ${count(key.length - PALETTE.length)} more, whose colours repeat` };
  return { of, key: [...key.slice(0, PALETTE.length), more] };
}

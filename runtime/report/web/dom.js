// Building elements. Text only ever becomes a text node, so nothing in a model can act as markup.

export const document = globalThis.document;

/** `attributes` may hold listeners, such as `onclick`. Children that are false or null drop out. */
export function element(tag, attributes = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) made.addEventListener(name.slice(2), value);
    else if (name === "style") Object.assign(made.style, value);
    else if (value === true) made.setAttribute(name, "");
    else if (isGiven(value)) made.setAttribute(name, value);
  }
  return fill(made, ...children);
}

export function fill(parent, ...children) {
  const fragment = document.createDocumentFragment();
  for (const child of children.flat(Infinity)) if (isGiven(child)) fragment.append(child);
  parent.replaceChildren(fragment);
  return parent;
}

export function button(label, onclick, attributes = {}) {
  return element("button", { type: "button", onclick, ...attributes }, label);
}

export function checkbox(label, checked, changed) {
  const onchange = (event) => changed(event.target.checked);
  const box = element("input", { type: "checkbox", checked, onchange });
  return element("label", { class: "check" }, box, label);
}

export function download(name, content) {
  const href = URL.createObjectURL(new Blob([content], { type: "application/octet-stream" }));
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

function isGiven(value) {
  return value !== false && value !== null && value !== undefined;
}

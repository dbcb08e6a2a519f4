// The page's data, as `payload.py` packed it.

import { document } from "./dom.js";

export function fromBase64(text) {
  const characters = atob(text);
  const bytes = new Uint8Array(characters.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = characters.charCodeAt(at);
  return bytes;
}

/** Gives a function from the number of a widget to its description. */
export async function readPayload() {
  const packed = new Blob([fromBase64(document.getElementById("payload").textContent)]);
  const unpacked = packed.stream().pipeThrough(new DecompressionStream("gzip"));
  const { pool, widgets } = await new Response(unpacked).json();
  const resolve = (value) => {
    if (value === null || typeof value !== "object") return value;
    if (Array.isArray(value)) return value.map(resolve);
    if ("$" in value) return pool[value.$];
    return Object.fromEntries(Object.entries(value).map(([key, part]) => [key, resolve(part)]));
  };
  return (widget) => resolve(widgets[widget]);
}

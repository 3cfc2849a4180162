// Small things that the page's parts share. Users' text is only ever set as text.

import { dateTime } from "./time.js";

export const find = (selector) => document.querySelector(selector);
export const element = (tag, textContent, more) => Object.assign(document.createElement(tag), { textContent }, more);
export const words = (reason) => String(reason).replaceAll("_", " ");
export const timeOf = (time) => element("time", dateTime(time), { dateTime: new Date(1000 * time).toISOString() });

// Not `onkeydown`: there, a handler that returns false swallows the key.
export const onKey = (node, key, act) => node.addEventListener("keydown", (event) => event.key === key && act(event));

// Setting the same text again would make a screen reader repeat it.
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function duration(seconds) {
  if (seconds < 90) return `${Math.round(seconds)} s`;
  return seconds < 5400 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

// Clears a canvas, and returns a pen that counts in CSS pixels.
export function penOf(canvas, width = canvas.clientWidth, height = canvas.clientHeight) {
  canvas.width = Math.max(1, Math.round(width * devicePixelRatio));
  canvas.height = Math.max(1, Math.round(height * devicePixelRatio));
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  return Object.assign(pen, { font: "11px system-ui, sans-serif", textBaseline: "middle", lineJoin: "round" });
}

export function line(pen, colour, x0, y0, x1, y1, dash = [], lineWidth = 1) {
  Object.assign(pen, { strokeStyle: colour, lineWidth }).setLineDash(dash);
  pen.beginPath();
  pen.moveTo(x0, y0);
  pen.lineTo(x1, y1);
  pen.stroke();
  pen.setLineDash([]);
}

export function label(pen, colour, text, x, y, textAlign = "left") {
  Object.assign(pen, { fillStyle: colour, textAlign }).fillText(text, x, y);
}

// Draws EEG as readers know it: 10 s, the double banana, one sensitivity, negative up.

import { filtered, RATE } from "../filters.js";
import { PAGE_S, SENSITIVITIES } from "../store/place.js";
import { label, line, penOf } from "./pen.js";

/**
 * @typedef {ReturnType<typeof rowsOf>} Rows
 * @typedef {ReturnType<typeof runsOf>} Runs
 * @typedef {import("../views/annotations.js").Notes} Notes
 */

export const LEFT = 68;
const PX_PER_MM = 96 / 25.4;
const [TOP, BOTTOM, TALLEST_ROW] = [16, 18, 150];
const [PAPER, GRID, TEXT, ALARM, OWN] = ["#f7f4ea", "#d8d2bf", "#33302a", "#b3121f", "#0a7a3d"];
const CHAINS = ["FP1 F7 T7 P7 O1", "FP2 F8 T8 P8 O2", "FP1 F3 C3 P3 O1", "FP2 F4 C4 P4 O2", "FZ CZ PZ"].map((chain) =>
  chain.split(" "),
);
const BANANA = CHAINS.flatMap((chain, group) =>
  chain.slice(1).map((name, i) => ({ name: `${chain[i]}-${name}`, group })),
);

/**
 * Standard pairs take the banana's order. A cap with stand-ins comes in that order already.
 * @param {string[]} channels
 */
export function rowsOf(channels) {
  const rows = channels.map((name, lane) => ({ name, lane, place: BANANA.findIndex((pair) => pair.name === name) }));
  if (rows.every(({ place }) => place >= 0)) rows.sort((a, b) => a.place - b.place);
  let offset = 0;
  return rows.map((row, index) => {
    const follows = index && rows[index - 1].name.split("-")[1] === row.name.split("-")[0];
    offset += index ? (follows ? 1 : 1.35) : 0.6;
    return { ...row, offset, right: /[02468]$/.test(row.name) && !row.name.includes("#") };
  });
}

/** @type {(rows: Rows, height: number) => number} */
const rowHeight = (rows, height) => Math.min(TALLEST_ROW, (height - TOP - BOTTOM) / ((rows.at(-1)?.offset ?? 0) + 0.6));

/** @param {Second} second */
const startOf = ({ end_s, length_s = 1 }) => end_s - length_s;

/**
 * Joins seconds into unbroken runs, and filters each.
 * @param {Second[]} seconds
 * @param {State["display"]["hertz"]} hertz
 */
export function runsOf(seconds, hertz) {
  /** @type {Second[][]} */
  const runs = [];
  [...seconds]
    .sort((a, b) => a.end_s - b.end_s)
    .forEach((second, index, sorted) => {
      if (!index || Math.abs(startOf(second) - sorted[index - 1].end_s) > 0.01) runs.push([]);
      runs[runs.length - 1].push(second);
    });
  return runs.map((run) => {
    const lanes = run[0].uv.map((_, lane) =>
      filtered(
        run.flatMap(({ uv }) => uv[lane]),
        hertz,
      ),
    );
    return { from: startOf(run[0]), rate: (RATE * run.length) / (run[run.length - 1].end_s - startOf(run[0])), lanes };
  });
}

/**
 * The most gain at which the larger channels mostly keep to their rows.
 * @param {Runs} runs
 * @param {Rows} rows
 * @param {number} height
 */
export function fitting(runs, rows, height) {
  const swings = runs.flatMap(({ lanes }) =>
    lanes.map((values) => 3 * Math.sqrt(values.reduce((sum, v) => sum + v * v, 0) / values.length)),
  );
  const swing = swings.sort((a, b) => a - b)[Math.floor(0.7 * swings.length)];
  const rowMm = Math.min(60, rowHeight(rows, height)) / PX_PER_MM;
  return SENSITIVITIES.find((uv) => uv >= 5 && uv * rowMm >= swing) ?? Math.max(...SENSITIVITIES);
}

/**
 * The traces are the costly part. They go on a sheet, which each frame only slides into place.
 * @param {HTMLCanvasElement} sheet
 * @param {{ runs: Runs, rows: Rows, from: number, to: number, sensitivity: number, width: number, height: number }} what
 */
export function drawSheet(sheet, { runs, rows, from, to, sensitivity, width, height }) {
  const [perSecond, spacing] = [(width - LEFT) / PAGE_S, rowHeight(rows, height)];
  const pen = penOf(sheet, (to - from) * perSecond, height);
  for (let time = Math.ceil(from); time <= to; time++)
    line(pen, GRID, (time - from) * perSecond, TOP, (time - from) * perSecond, height - BOTTOM);
  for (const { lane, offset, right } of rows) {
    Object.assign(pen, { strokeStyle: right ? "#12408a" : "#1c1a17", lineWidth: 0.8 }).beginPath();
    for (const run of runs) {
      const values = run.lanes[lane];
      const first = Math.max(0, Math.floor((from - run.from) * run.rate));
      const last = Math.min(values.length, Math.ceil((to - run.from) * run.rate) + 1);
      for (let i = first; i < last; i++) {
        const deflection = Math.max(-3 * spacing, Math.min(3 * spacing, (values[i] / sensitivity) * PX_PER_MM));
        pen[i === first ? "moveTo" : "lineTo"](
          (run.from + i / run.rate - from) * perSecond,
          TOP + offset * spacing + deflection,
        );
      }
    }
    pen.stroke();
  }
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {Notes & {
 *   sheet: { canvas: HTMLCanvasElement, from: number }, rows: Rows, to: number, sensitivity: number,
 *   cursor: number | null, clock: (time: number) => string, veil: string | null
 * }} what
 */
export function drawPage(
  canvas,
  { sheet, rows, to, sensitivity, leading, moments, marked, blind, cursor, clock, veil },
) {
  const [pen, { clientWidth: width, clientHeight: height }] = [penOf(canvas), canvas];
  const x = (/** @type {number} */ time) => width - ((to - time) * (width - LEFT)) / PAGE_S;
  const spacing = rowHeight(rows, height);
  Object.assign(pen, { fillStyle: PAPER }).fillRect(0, 0, width, height);
  const [sheetX, sheetWidth, sheetHeight] = [
    Math.round(x(sheet.from) * devicePixelRatio),
    sheet.canvas.width,
    sheet.canvas.height,
  ].map((px) => px / devicePixelRatio);
  pen.drawImage(sheet.canvas, sheetX, 0, sheetWidth, sheetHeight);
  const every = width > 560 ? 2 : 4;
  for (let time = Math.ceil((to - PAGE_S) / every) * every; x(time) < width - 24; time += every) {
    if (to >= PAGE_S / 10 && time >= 0 && x(time) > LEFT + 18)
      label(pen, TEXT, clock(time), x(time), height - BOTTOM / 2, "center");
  }
  for (const { from, to: until, text } of blind.filter((span) => span.to > to - PAGE_S)) {
    const left = Math.max(LEFT, x(from));
    Object.assign(pen, { fillStyle: "#e0a10033" }).fillRect(left, TOP, x(until) - left, height - TOP - BOTTOM);
    if (Math.min(width, x(until)) - left > 110) label(pen, "#6b4d00", `▲ ${text}`, left + 4, height - BOTTOM - 8);
  }
  for (const { from, to: until, text } of marked.filter((mark) => mark.to > to - PAGE_S)) {
    const left = Math.max(LEFT, x(from));
    Object.assign(pen, { fillStyle: OWN }).fillRect(left, TOP, Math.max(2, x(until) - left), until > from ? 3 : 14);
    label(pen, OWN, text, left + 4, TOP + (until > from ? 10 : 22));
  }
  for (const { time, text } of [...moments, ...(cursor === null ? [] : [{ time: cursor, text: "here" }])]) {
    line(pen, ALARM, x(time), 2, x(time), height - BOTTOM, text === "here" ? [] : [5, 3]);
    label(pen, ALARM, text, x(time) + 4, TOP / 2);
  }
  Object.assign(pen, { fillStyle: PAPER }).fillRect(0, 0, LEFT, height);
  for (const { name, offset } of rows) {
    const raised = leading.includes(name);
    pen.font = `${raised ? "700 " : ""}${Math.min(11, Math.max(7, spacing - 1))}px system-ui, sans-serif`;
    label(pen, raised ? ALARM : TEXT, (raised ? "▶" : "") + name, LEFT - 4, TOP + offset * spacing, "right");
  }
  pen.font = "11px system-ui, sans-serif";
  const bar = [10, 20, 50, 100, 200, 500, 1000, 2000, 5000].find((uv) => (uv / sensitivity) * PX_PER_MM >= 18) ?? 5000;
  const [barX, barY, barHeight] = [width - 8, height - BOTTOM - 4, (bar / sensitivity) * PX_PER_MM];
  Object.assign(pen, { fillStyle: `${PAPER}dd` }).fillRect(barX - 52, barY - barHeight - 3, 58, barHeight + 6);
  line(pen, TEXT, barX, barY, barX, barY - barHeight, [], 2.5);
  label(pen, TEXT, `${bar} µV`, barX - 5, barY - barHeight / 2, "right");
  if (veil) {
    Object.assign(pen, { fillStyle: "#0e141bb0", font: "700 17px system-ui, sans-serif" }).fillRect(
      0,
      0,
      width,
      height,
    );
    label(pen, "#ffffff", veil, width / 2, height / 2, "center");
  }
}

/**
 * The score over all that there is, with the episode and the page's place in it.
 * @param {HTMLCanvasElement} canvas
 * @param {Notes & { scores: Score[], first: number, last: number, to: number, threshold?: number }} what
 */
export function drawStrip(canvas, { scores, first, last, to, threshold, spans, moments }) {
  const [pen, { clientWidth: width, clientHeight: height }] = [penOf(canvas), canvas];
  const x = (/** @type {number} */ time) => LEFT + ((time - first) * (width - LEFT)) / Math.max(PAGE_S, last - first);
  const y = (/** @type {number} */ score) => height - 2 - ((height - 4) * (score - 0.1)) / 0.8;
  Object.assign(pen, { fillStyle: "#17202a" }).fillRect(LEFT, 0, width, height);
  pen.fillStyle = "#d0182b55";
  for (const [start, end] of spans)
    pen.fillRect(x(Math.max(first, start)), 0, Math.max(0, x(Math.min(last, end)) - x(Math.max(first, start))), height);
  if (threshold) line(pen, "#a3b1bf", LEFT, y(threshold), width, y(threshold), [3, 3]);
  for (const { time } of moments.filter(({ time }) => time >= first)) line(pen, "#ff8a94", x(time), 0, x(time), height);
  Object.assign(pen, { strokeStyle: "#d7e6f5", lineWidth: 1.5 }).beginPath();
  scores.forEach(([time, score], index) => {
    const joined = index && scores[index - 1][1] !== null && time - scores[index - 1][0] < 1.35;
    if (score !== null) pen[joined ? "lineTo" : "moveTo"](x(time), y(score));
  });
  pen.stroke();
  const left = Math.max(LEFT, x(to - PAGE_S));
  Object.assign(pen, { strokeStyle: "#8cc8ff", lineWidth: 2 }).strokeRect(
    left,
    1,
    Math.max(2, x(to) - left - 1),
    height - 2,
  );
  const now = scores.findLast(([time]) => time <= to + 0.5)?.[1];
  label(pen, "#a3b1bf", `score ${now?.toFixed(2) ?? "–"}`, LEFT - 4, height / 2, "right");
}

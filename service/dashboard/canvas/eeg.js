// Draws EEG as readers know it: one sensitivity, negative up, and the ECG on a scale of its own.

import { filtered, RATE } from "../filters.js";
import { SENSITIVITIES } from "../store/place.js";
import { label, line, penOf } from "./pen.js";

/**
 * @typedef {ReturnType<typeof rowsOf>} Rows
 * @typedef {ReturnType<typeof runsOf>} Runs
 * @typedef {import("../views/annotations.js").Notes} Notes
 */

export const LEFT = 68;
const PX_PER_MM = 96 / 25.4;
const [TOP, BOTTOM, TALLEST_ROW] = [16, 18, 150];
const [PAPER, GRID, TEXT, ALARM, OWN, BODY] = ["#f7f4ea", "#d8d2bf", "#33302a", "#b3121f", "#0a7a3d", "#7a2e6e"];
const CHAINS = ["FP1 F7 T7 P7 O1", "FP2 F8 T8 P8 O2", "FP1 F3 C3 P3 O1", "FP2 F4 C4 P4 O2", "FZ CZ PZ"].map((chain) =>
  chain.split(" "),
);
const BANANA = CHAINS.flatMap((chain, group) =>
  chain.slice(1).map((name, i) => ({ name: `${chain[i]}-${name}`, group })),
);

/**
 * Standard pairs take the banana's order. A cap with stand-ins comes in that order already.
 * @param {Shown} shown
 */
export function rowsOf({ channels, kinds = [] }) {
  const rows = channels.map((name, lane) => {
    const kind = kinds[lane] ?? "eeg";
    return { name, lane, kind, place: kind === "eeg" ? BANANA.findIndex((pair) => pair.name === name) : BANANA.length };
  });
  if (rows.every(({ place }) => place >= 0)) rows.sort((a, b) => a.place - b.place);
  let offset = 0;
  return rows.map((row, index) => {
    const follows = index && rows[index - 1].name.split("-")[1] === row.name.split("-")[0];
    offset += index ? (follows ? 1 : 1.35) : 0.6;
    return { ...row, offset, right: /[02468](-(AVG|REF))?$/i.test(row.name) && !row.name.includes("#") };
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
    rows
      .filter(({ kind }) => kind === "eeg")
      .map(({ lane }) => 3 * Math.sqrt(lanes[lane].reduce((sum, v) => sum + v * v, 0) / lanes[lane].length)),
  );
  const swing = swings.sort((a, b) => a - b)[Math.floor(0.7 * swings.length)];
  const rowMm = Math.min(60, rowHeight(rows, height)) / PX_PER_MM;
  return SENSITIVITIES.find((uv) => uv >= 5 && uv * rowMm >= swing) ?? Math.max(...SENSITIVITIES);
}

/**
 * The sensitivity of an ECG's row, at which its beats fit.
 * @param {Runs} runs
 * @param {number} lane
 * @param {number} spacing
 */
function heartSensitivity(runs, lane, spacing) {
  const sizes = Float64Array.from(
    runs.flatMap(({ lanes }) => [...lanes[lane]]),
    Math.abs,
  ).sort();
  const peak = sizes[Math.floor(0.995 * sizes.length)] ?? 0;
  return [20, 50, 100, 200, 500, 1000].find((uv) => (uv * Math.min(60, spacing)) / PX_PER_MM >= peak) ?? 2000;
}

/**
 * The row that lies so far down the page.
 * @param {Rows} rows
 * @param {number} height
 * @param {number} share
 */
export function rowAt(rows, height, share) {
  const away = (/** @type {Rows[number]} */ row) =>
    Math.abs(TOP + row.offset * rowHeight(rows, height) - share * height);
  return rows.toSorted((a, b) => away(a) - away(b)).at(0);
}

/**
 * Draws the traces, and returns each ECG's own sensitivity by its lane.
 * They are the costly part. They go on a sheet, which each frame only slides into place.
 * @param {HTMLCanvasElement} sheet
 * @param {{ runs: Runs, rows: Rows, from: number, to: number, pageS: number, sensitivity: number, width: number, height: number }} what
 */
export function drawSheet(sheet, { runs, rows, from, to, pageS, sensitivity, width, height }) {
  const [perSecond, spacing] = [(width - LEFT) / pageS, rowHeight(rows, height)];
  const pen = penOf(sheet, (to - from) * perSecond, height);
  for (let time = Math.ceil(from); time <= to; time++)
    line(pen, GRID, (time - from) * perSecond, TOP, (time - from) * perSecond, height - BOTTOM);
  /** @type {Record<number, number>} */
  const own = {};
  for (const { lane, kind, offset, right } of rows) {
    if (kind === "ecg") own[lane] = heartSensitivity(runs, lane, spacing);
    const gain = own[lane] ? -PX_PER_MM / own[lane] : PX_PER_MM / sensitivity; // an ECG has positive up
    Object.assign(pen, {
      strokeStyle: kind !== "eeg" ? BODY : right ? "#12408a" : "#1c1a17",
      lineWidth: 0.8,
    }).beginPath();
    for (const run of runs) {
      const values = run.lanes[lane];
      const first = Math.max(0, Math.floor((from - run.from) * run.rate));
      const last = Math.min(values.length, Math.ceil((to - run.from) * run.rate) + 1);
      for (let i = first; i < last; i++) {
        const deflection = Math.max(-3 * spacing, Math.min(3 * spacing, values[i] * gain));
        pen[i === first ? "moveTo" : "lineTo"](
          (run.from + i / run.rate - from) * perSecond,
          TOP + offset * spacing + deflection,
        );
      }
    }
    pen.stroke();
  }
  return own;
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {Notes & {
 *   sheet: { canvas: HTMLCanvasElement, from: number, own: Record<number, number> }, rows: Rows, to: number,
 *   pageS: number, sensitivity: number, ruler: Ruler | null, cursor: number | null, clock: (time: number) => string, veil: string | null
 * }} what
 */
export function drawPage(
  canvas,
  { sheet, rows, to, pageS, sensitivity, ruler, leading, moments, marked, blind, cursor, clock, veil },
) {
  const [pen, { clientWidth: width, clientHeight: height }] = [penOf(canvas), canvas];
  const x = (/** @type {number} */ time) => width - ((to - time) * (width - LEFT)) / pageS;
  const spacing = rowHeight(rows, height);
  Object.assign(pen, { fillStyle: PAPER }).fillRect(0, 0, width, height);
  const [sheetX, sheetWidth, sheetHeight] = [
    Math.round(x(sheet.from) * devicePixelRatio),
    sheet.canvas.width,
    sheet.canvas.height,
  ].map((px) => px / devicePixelRatio);
  pen.drawImage(sheet.canvas, sheetX, 0, sheetWidth, sheetHeight);
  const every = [1, 2, 4, 5, 10, 20].find((seconds) => x(seconds) - x(0) >= 88) ?? 30;
  for (let time = Math.ceil((to - pageS) / every) * every; x(time) < width - 24; time += every) {
    if (to >= 1 && time >= 0 && x(time) > LEFT + 18)
      label(pen, TEXT, clock(time), x(time), height - BOTTOM / 2, "center");
  }
  for (const { from, to: until, text } of blind.filter((span) => span.to > to - pageS)) {
    const left = Math.max(LEFT, x(from));
    Object.assign(pen, { fillStyle: "#e0a10033" }).fillRect(left, TOP, x(until) - left, height - TOP - BOTTOM);
    if (Math.min(width, x(until)) - left > 110) label(pen, "#6b4d00", `▲ ${text}`, left + 4, height - BOTTOM - 8);
  }
  const ends = [0, 0, 0, 0]; // of each line of text, so that none is written over another
  for (const { from, to: until, text } of marked.filter((mark) => mark.to > to - pageS && mark.from < to)) {
    const [left, size] = [Math.max(LEFT, x(from)), pen.measureText(text).width];
    const start = Math.max(LEFT, Math.min(left + 4, width - size));
    const free = ends.findIndex((end) => end <= start);
    const place = free < 0 ? ends.indexOf(Math.min(...ends)) : free;
    ends[place] = start + size + 6;
    Object.assign(pen, { fillStyle: `${PAPER}dd` }).fillRect(start, TOP + 4 + 13 * place, size, 13);
    Object.assign(pen, { fillStyle: OWN }).fillRect(left, TOP, Math.max(2, x(until) - left), until > from ? 3 : 14);
    label(pen, OWN, text, start, TOP + 11 + 13 * place);
  }
  for (const { time, text } of [...moments, ...(cursor === null ? [] : [{ time: cursor, text: "here" }])]) {
    line(pen, ALARM, x(time), 2, x(time), height - BOTTOM, text === "here" ? [] : [5, 3]);
    label(pen, ALARM, text, x(time) + 4, TOP / 2);
  }
  const measured = ruler && rowAt(rows, height, ruler.y);
  if (measured) {
    const box = /** @type {const} */ ([
      x(ruler.from),
      TOP + (measured.offset - 0.6) * spacing,
      x(ruler.to) - x(ruler.from),
      1.2 * spacing,
    ]);
    Object.assign(pen, { fillStyle: "#2565c730" }).fillRect(...box);
    Object.assign(pen, { strokeStyle: "#2565c7", lineWidth: 1 }).strokeRect(...box);
  }
  Object.assign(pen, { fillStyle: PAPER }).fillRect(0, 0, LEFT, height);
  for (const { name, lane, offset } of rows) {
    pen.font = "9px system-ui, sans-serif";
    if (sheet.own[lane]) {
      Object.assign(pen, { fillStyle: `${PAPER}dd` }).fillRect(LEFT, TOP + offset * spacing - 14, 56, 11);
      label(pen, BODY, `${sheet.own[lane]} µV/mm`, LEFT + 2, TOP + offset * spacing - 8);
    }
    const raised = leading.includes(name);
    pen.font = `${raised ? "700 " : ""}${Math.min(11, Math.max(7, spacing - 1))}px system-ui, sans-serif`;
    label(
      pen,
      raised ? ALARM : TEXT,
      (raised ? "▶" : "") + name.replace(/^(EEG|POL) /i, ""),
      LEFT - 4,
      TOP + offset * spacing,
      "right",
    );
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
 * @param {Notes & { scores: Score[], first: number, last: number, to: number, pageS: number, threshold?: number }} what
 */
export function drawStrip(canvas, { scores, first, last, to, pageS, threshold, spans, moments }) {
  const [pen, { clientWidth: width, clientHeight: height }] = [penOf(canvas), canvas];
  const x = (/** @type {number} */ time) => LEFT + ((time - first) * (width - LEFT)) / Math.max(pageS, last - first);
  const y = (/** @type {number} */ score) => height - 2 - (height - 4) * score;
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
  const left = Math.max(LEFT, x(to - pageS));
  Object.assign(pen, { strokeStyle: "#8cc8ff", lineWidth: 2 }).strokeRect(
    left,
    1,
    Math.max(2, x(to) - left - 1),
    height - 2,
  );
  const now = scores.findLast(([time]) => time <= to + 0.5)?.[1];
  label(pen, "#a3b1bf", `score ${now?.toFixed(2) ?? "–"}`, LEFT - 4, height / 2, "right");
}

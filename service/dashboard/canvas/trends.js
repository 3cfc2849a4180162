// The night at a glance: each side's spectrogram, the amplitude, the score and the sight.

import { dateTime, offsetAt, timeOfDay } from "../time.js";
import { LEFT } from "./eeg.js";
import { label, line, penOf } from "./pen.js";

/** @typedef {{ top: number, height: number }} Lane */

const [MARKER_REACH_PX, MARKERS_BOTTOM_PX] = [12, 22];
const [TOP_HZ, SHORTEST_S] = [24, 10];
const TICKS_S = [10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 10_800, 21_600, 43_200, 86_400, 604_800];
const COLOURS = [
  [0, 0, 4],
  [40, 12, 84],
  [120, 28, 109],
  [200, 60, 80],
  [246, 130, 20],
  [252, 250, 190],
];
const [QUIET, ALARM, MARK, BLIND, ARTEFACT, NOTE] = ["#a3b1bf", "#ff5a6a", "#5fd39a", "#ffc94d", "#c792ff", "#ffb070"];
/** @type {WeakMap<Trends, HTMLCanvasElement[]>} */
const spectrograms = new WeakMap();

/** @param {number} shade */
function colourOf(shade) {
  const place = ((shade - 1) / 254.01) * (COLOURS.length - 1);
  const [below, above] = COLOURS.slice(Math.floor(place));
  return below.map((value, i) => value + (above[i] - value) * (place % 1));
}

/**
 * @param {string} shades
 * @param {number} columns
 * @param {number} side
 */
function spectrogram(shades, columns, side) {
  const image = new ImageData(columns, TOP_HZ);
  for (let column = 0; column < columns; column++) {
    for (let hz = 0; hz < TOP_HZ; hz++) {
      const shade = shades.charCodeAt((2 * column + side) * TOP_HZ + hz);
      if (shade) image.data.set([...colourOf(shade), 255], 4 * ((TOP_HZ - 1 - hz) * columns + column));
    }
  }
  const sheet = Object.assign(document.createElement("canvas"), { width: columns, height: TOP_HZ });
  sheet.getContext("2d")?.putImageData(image, 0, 0);
  return sheet;
}

/** @param {Trends} trends */
function sheetsOf(trends) {
  const sheets =
    spectrograms.get(trends) ??
    (trends.sided ? [0, 1] : [0]).map((side) => spectrogram(atob(trends.shades), trends.score.length, side));
  spectrograms.set(trends, sheets);
  return sheets;
}

/** @type {(trends: Trends, width: number) => number} */
const pixelsPerSecond = (trends, width) => (width - LEFT) / Math.max(SHORTEST_S, trends.to_s - trends.from_s);

/**
 * @param {HTMLCanvasElement} canvas
 * @param {Trends | null} trends
 * @param {number} to the page's right edge
 * @param {number} pageS
 * @param {number} threshold
 */
export function drawTrends(canvas, trends, to, pageS, threshold) {
  const [pen, { clientWidth: width, clientHeight: height }] = [penOf(canvas), canvas];
  if (!trends) return;
  const perSecond = pixelsPerSecond(trends, width);
  const x = (/** @type {number} */ time) => LEFT + (time - trends.from_s) * perSecond;
  const step = trends.step_s * perSecond;
  const names = trends.sided ? ["Left", "Right"] : ["EEG"];
  const shares = [...names.map(() => 6 / names.length), 2, 2, 0.8];
  let top = 8;
  const lanes = [...names.map((name) => `${name}, Hz`), "µV", "Score", "Sight"].map((name, index) => {
    const lane = { top, height: ((height - 22) * shares[index]) / 10.8 - 2 };
    Object.assign(pen, { fillStyle: "#17202a" }).fillRect(LEFT, lane.top, width, lane.height);
    label(pen, QUIET, name, LEFT - 4, lane.top + lane.height / 2, "right");
    top += lane.height + 2;
    return lane;
  });
  const [amplitude, score, sight] = lanes.slice(-3);
  /** @type {(lane: Lane, share: number) => number} */
  const y = (lane, share) => lane.top + lane.height * (1 - Math.max(0, Math.min(1, share)));
  /** @type {(lane: Lane, colour: string, index: number, share: number) => void} */
  const bar = (lane, colour, index, share) =>
    Object.assign(pen, { fillStyle: colour }).fillRect(
      LEFT + index * step,
      y(lane, share),
      Math.max(1, step + 0.3),
      y(lane, 0) - y(lane, share),
    );
  pen.imageSmoothingEnabled = false;
  sheetsOf(trends).forEach((sheet, side) => {
    pen.drawImage(sheet, LEFT, lanes[side].top, step * sheet.width, lanes[side].height);
    for (const hz of [4, 20]) label(pen, "#ffffffb0", String(hz), LEFT + 2, y(lanes[side], hz / TOP_HZ));
    Object.assign(pen, { strokeStyle: ["#e8edf2", "#6db4ff"][side], lineWidth: 1 }).beginPath();
    trends.amplitude_uv.forEach((sides, index, all) => {
      const size = sides[side];
      if (size !== null)
        pen[all[index - 1]?.[side] ? "lineTo" : "moveTo"](
          LEFT + (index + 0.5) * step,
          y(amplitude, Math.log10(size / 4) / 2),
        );
    });
    pen.stroke();
  });
  trends.score.forEach((value, index) => {
    if (value !== null) bar(score, value >= threshold ? "#ffffff" : "#4d86bd", index, value);
    bar(sight, trends.seen[index] < 0.999 ? "#2f6f55" : MARK, index, 1);
    if (trends.watched[index] < 0.9) bar(sight, BLIND, index, Math.max(0.4, 1 - trends.watched[index]));
  });
  let named = -Infinity;
  trends.artefact.forEach((share, index) => {
    if (!share) return;
    const left = LEFT + index * step;
    Object.assign(pen, { fillStyle: ARTEFACT }).fillRect(left, amplitude.top, Math.max(2, step + 0.3), 3);
    if (!trends.artefact[index - 1] && left - named > 60)
      label(pen, ARTEFACT, "artefact", Math.min((named = left), width - 44), amplitude.top + 10);
  });
  line(pen, QUIET, LEFT, y(score, threshold), width, y(score, threshold), [3, 3]);
  for (const { onset_s, duration_s } of trends.marks)
    Object.assign(pen, { fillStyle: MARK }).fillRect(
      x(onset_s),
      duration_s ? 2 : 5,
      Math.max(1, duration_s * perSecond),
      duration_s ? 5 : 2,
    );
  for (const { at_s, kind, verdict } of trends.episodes)
    label(
      pen,
      kind === "mark" ? MARK : ALARM,
      kind === "mark" ? "◆" : verdict === "not_seizure" ? "▽" : "▼",
      x(at_s),
      5,
      "center",
    );
  named = -Infinity;
  for (const { at_s, kind, text } of trends.notes) {
    const [left, short] = [x(at_s), text.length > 16 ? `${text.slice(0, 15)}…` : text];
    line(pen, NOTE, left, score.top, left, sight.top + sight.height);
    const words = `${kind === "dose" ? "✚" : "✎"}${left > named ? ` ${short}` : ""}`;
    const size = pen.measureText(words).width;
    label(pen, NOTE, words, Math.min(left + 2, width - size), score.top + 6);
    named = Math.max(named, left + size + 4);
  }
  const every = TICKS_S.find((seconds) => seconds * perSecond >= 70) ?? Math.max(...TICKS_S);
  const zone = offsetAt(trends.from_s);
  for (let time = Math.ceil((trends.from_s + zone) / every) * every - zone; x(time) < width - 20; time += every) {
    const text = every >= 86_400 ? dateTime(time).slice(5, 10) : timeOfDay(time).slice(0, every < 60 ? 8 : 5);
    label(pen, QUIET, text, x(time), height - 6, "center");
  }
  const left = Math.min(width - 3, x(to - pageS));
  if (left >= LEFT - 1)
    Object.assign(pen, { strokeStyle: "#8cc8ff", lineWidth: 1.5 }).strokeRect(
      left,
      7,
      Math.max(2, pageS * perSecond),
      height - 21,
    );
}

/**
 * Returns the clock under a pointer.
 * @type {(trends: Trends, width: number, x: number) => number}
 */
export const timeAt = (trends, width, x) => trends.from_s + Math.max(0, x - LEFT) / pixelsPerSecond(trends, width);

/**
 * Returns the nearest episode whose ▼ or ◆ is under a pointer.
 * @type {(trends: Trends, width: number, x: number, y: number) => Marker | undefined}
 */
export const markerAt = (trends, width, x, y) => {
  const away = (/** @type {Marker} */ { at_s }) =>
    Math.abs(LEFT + (at_s - trends.from_s) * pixelsPerSecond(trends, width) - x);
  const near = trends.episodes.filter((marker) => y <= MARKERS_BOTTOM_PX && away(marker) <= MARKER_REACH_PX);
  return near.sort((a, b) => away(a) - away(b))[0];
};

// Keeps the viewer's three canvases as the state has them. It draws only what has changed.

import { measure } from "../measure.js";
import { bedOf } from "../store/beds.js";
import { clockAt, MARGIN_S, veil } from "../store/eeg.js";
import { isLive, USUAL_SENSITIVITY } from "../store/place.js";
import { timeOfDay } from "../time.js";
import { annotations, stripSpan } from "../views/annotations.js";
import { drawPage, drawSheet, drawStrip, fitting, LEFT, rowAt, rowsOf, runsOf } from "./eeg.js";
import { drawTrends } from "./trends.js";

const canvasOf = (/** @type {string} */ id) => /** @type {HTMLCanvasElement | null} */ (document.getElementById(id));

/** Returns a function that tells whether its arguments differ from those of its last call. */
function changeDetector() {
  /** @type {unknown[]} */
  let before = [];
  return (/** @type {unknown[]} */ ...now) => {
    const differs = now.some((value, index) => !Object.is(value, before[index]));
    before = now;
    return differs;
  };
}

/**
 * Returns the function to call for each frame.
 * @param {State} state
 * @param {(action: Action) => void} dispatch
 */
export function createPainter(state, dispatch) {
  const sheet = {
    canvas: document.createElement("canvas"),
    from: 0,
    own: {},
    runs: /** @type {import("./eeg.js").Runs} */ ([]),
  };
  const [sheetChanged, pageChanged, trendsChanged, rulerChanged] = [1, 2, 3, 4].map(changeDetector);
  let [liveTo, before] = [0, 0];

  /**
   * Signal comes a second at a time. A live page glides after it, and stops when it stops.
   * @param {number} now
   */
  function rightEdge(now) {
    const [{ place, eeg }, elapsed] = [state, (now - before) / 1000];
    const [last, behind] = [eeg.last ?? 0, (eeg.last ?? 0) - liveTo];
    liveTo = behind > 5 || behind < 0 ? last : Math.min(last, liveTo + elapsed * Math.max(0.8, behind));
    before = now;
    return isLive(place) ? liveTo : (place.at ?? 0);
  }

  /**
   * @param {HTMLCanvasElement} page
   * @param {number} at
   */
  function refreshSheet({ clientWidth: width, clientHeight: height }, at) {
    const [{ eeg, display, place }, from, to] = [state, Math.floor(at) - state.display.pageS, Math.floor(at) + 1];
    if (!sheetChanged(eeg.seconds, from, to, width, height, display.hertz, display.sensitivity)) return false;
    const near = [...eeg.seconds.values()].filter(({ end_s }) => end_s > from - MARGIN_S && end_s <= to + MARGIN_S);
    const [rows, runs] = [rowsOf(eeg), runsOf(near, display.hertz)];
    // Until the reader chooses, a live page loses gain when the signal outgrows it by far.
    const fit = near.length ? fitting(runs, rows, height) : null;
    if (fit && (!display.sensitivity || (isLive(place) && !display.chosen && fit > 2 * display.sensitivity))) {
      dispatch(() => (display.sensitivity = fit));
    }
    sheet.own = drawSheet(sheet.canvas, {
      runs,
      rows,
      from,
      to,
      pageS: display.pageS,
      sensitivity: display.sensitivity ?? USUAL_SENSITIVITY,
      width,
      height,
    });
    Object.assign(sheet, { from, runs });
    return true;
  }

  /** @param {number} now */
  return (now) => {
    const [page, strip, trends] = ["page", "strip", "trends"].map(canvasOf);
    if (!page || !strip) return;
    const [{ eeg, cursor, ruler, display }, to, threshold] = [
      state,
      rightEdge(now),
      bedOf(state, state.place.bed)?.threshold,
    ];
    const [rows, notes, [first, last]] = [rowsOf(eeg), annotations(state), stripSpan(state)];
    page.parentElement?.style.setProperty("--rows", String(rows.length));
    const fresh = refreshSheet(page, to);
    const { pageS } = display;
    if (rulerChanged(ruler, ruler && sheet.runs)) {
      const row = ruler && rowAt(rows, page.clientHeight, ruler.y);
      dispatch(() => (state.measured = row ? measure(sheet.runs, row, ruler) : ""));
    }
    if (pageChanged(to, cursor, ruler, eeg.scores.length, JSON.stringify([notes, first, last, veil(state)])) || fresh) {
      const clock = (/** @type {number} */ time) => timeOfDay(clockAt(state, time));
      const sensitivity = display.sensitivity ?? USUAL_SENSITIVITY;
      drawPage(page, { sheet, rows, to, pageS, sensitivity, ruler, cursor, clock, veil: veil(state), ...notes });
      drawStrip(strip, { scores: eeg.scores, first, last, to, pageS, threshold, ...notes });
    }
    const width = trends?.clientWidth ? trends.clientWidth - LEFT : 0;
    if (width !== display.width) dispatch(() => (display.width = width));
    if (trends && trendsChanged(trends, state.trends, Math.round(to), pageS, width, trends.clientHeight))
      drawTrends(trends, state.trends, to, pageS, threshold ?? 0.5);
  };
}

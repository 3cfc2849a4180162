// Draws a card's scores of the last ten minutes.

import { line, penOf } from "./pen.js";

/**
 * @param {HTMLCanvasElement} canvas
 * @param {(number | null)[]} scores
 * @param {number} threshold
 */
export function drawScores(canvas, scores, threshold) {
  const [pen, { clientWidth: width, clientHeight: height }] = [penOf(canvas), canvas];
  const step = width / scores.length;
  const y = (/** @type {number} */ score) => height - height * score;
  scores.forEach((score, index) => {
    if (score === null) return;
    pen.fillStyle = score >= threshold ? "#ffffff" : "#4d86bd";
    pen.fillRect(index * step, y(score), step, height);
  });
  line(pen, "#a3b1bf", 0, y(threshold), width, y(threshold), [3, 3]);
}

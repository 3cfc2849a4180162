// What all drawing shares.

/** @typedef {CanvasRenderingContext2D} Pen */

/**
 * Clears a canvas, and returns a pen that counts in CSS pixels.
 * @param {HTMLCanvasElement} canvas
 */
export function penOf(canvas, width = canvas.clientWidth, height = canvas.clientHeight) {
  canvas.width = Math.max(1, Math.round(width * devicePixelRatio));
  canvas.height = Math.max(1, Math.round(height * devicePixelRatio));
  const pen = /** @type {Pen} */ (canvas.getContext("2d"));
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "11px system-ui, sans-serif";
  pen.textBaseline = "middle";
  pen.lineJoin = "round";
  return pen;
}

/** @type {(pen: Pen, colour: string, x0: number, y0: number, x1: number, y1: number, dash?: number[], lineWidth?: number) => void} */
export const line = (pen, colour, x0, y0, x1, y1, dash = [], lineWidth = 1) => {
  Object.assign(pen, { strokeStyle: colour, lineWidth }).setLineDash(dash);
  pen.beginPath();
  pen.moveTo(x0, y0);
  pen.lineTo(x1, y1);
  pen.stroke();
  pen.setLineDash([]);
};

/** @type {(pen: Pen, colour: string, text: string, x: number, y: number, textAlign?: CanvasTextAlign) => void} */
export const label = (pen, colour, text, x, y, textAlign = "left") =>
  Object.assign(pen, { fillStyle: colour, textAlign }).fillText(text, x, y);

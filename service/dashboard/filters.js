// Display filters. They run forwards and then backwards, so that no wave is shifted in time.

export const RATE = 256;
const PADDING = 2 * RATE;
// Each pass is set a little wider, so that the two together are 3 dB down at the stated frequency.
const TWO_PASSES = (Math.SQRT2 - 1) ** 0.25;

/**
 * @param {"high" | "low" | "notch"} kind
 * @param {number} hz
 */
function section(kind, hz) {
  const tangent = Math.tan((Math.PI * hz) / RATE);
  const k = { high: tangent * TWO_PASSES, low: tangent / TWO_PASSES, notch: tangent }[kind];
  const damping = k / (kind === "notch" ? 12 : Math.SQRT1_2);
  const b = { high: [1, -2, 1], low: [k * k, 2 * k * k, k * k], notch: [1 + k * k, 2 * (k * k - 1), 1 + k * k] }[kind];
  return [...b, 2 * (k * k - 1), 1 - damping + k * k].map((value) => value / (1 + damping + k * k));
}

/**
 * @param {Float64Array} values
 * @param {number[]} coefficients
 */
function pass(values, [b0, b1, b2, a1, a2]) {
  let [z1, z2] = [0, 0];
  for (let i = 0; i < values.length; i++) {
    const input = values[i];
    const output = b0 * input + z1;
    z1 = b1 * input - a1 * output + z2;
    z2 = b2 * input - a2 * output;
    values[i] = output;
  }
  values.reverse();
}

/**
 * A frequency of 0 turns its filter off. The mean always goes: amplifiers have offsets.
 * @param {number[]} samples
 * @param {State["display"]["hertz"]} hertz
 */
export function filtered(samples, hertz) {
  const count = samples.length;
  const mean = samples.reduce((sum, value) => sum + value, 0) / count;
  const padding = Math.min(PADDING, count - 1);
  const values = new Float64Array(count + 2 * padding);
  for (let i = 0; i < values.length; i++) {
    const place = Math.abs(i - padding); // mirrored at both ends
    values[i] = samples[place < count ? place : 2 * (count - 1) - place] - mean;
  }
  for (const kind of /** @type {const} */ (["high", "low", "notch"])) {
    if (hertz[kind]) for (let twice = 0; twice < 2; twice++) pass(values, section(kind, hertz[kind]));
  }
  return values.subarray(padding, padding + count);
}

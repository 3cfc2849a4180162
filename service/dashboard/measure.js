// Measures a stretch of one row, as it is drawn: its length, its swing and its main frequency.

const [TOP_HZ, STEPS] = [70, 700];

/**
 * The frequency with most power, or null if the stretch is too short to hold a wave and a half.
 * @param {number[]} values
 * @param {number} rate
 */
function mainFrequency(values, rate) {
  const mean = values.reduce((sum, value) => sum + value, 0) / values.length;
  const tapered = values.map((value, i) => (value - mean) * Math.sin((Math.PI * (i + 0.5)) / values.length) ** 2);
  const steps = Math.max(STEPS, Math.ceil((TOP_HZ * values.length) / rate));
  let [best, most] = [0, 0];
  for (let step = 1; step <= steps; step++) {
    const twice = 2 * Math.cos((2 * Math.PI * TOP_HZ * step) / steps / rate); // Goertzel's recurrence
    let [last, before] = [0, 0];
    for (const value of tapered) {
      const next = value + twice * last - before;
      before = last;
      last = next;
    }
    const power = last * last + before * before - twice * last * before;
    if (power > most) [best, most] = [(TOP_HZ * step) / steps, power];
  }
  return (best * values.length) / rate >= 1.5 ? best : null;
}

/**
 * @param {{ from: number, rate: number, lanes: Float64Array[] }[]} runs
 * @param {{ name: string, lane: number }} row
 * @param {Ruler} ruler
 */
export function measure(runs, { name, lane }, ruler) {
  const [from, to] = [Math.min(ruler.from, ruler.to), Math.max(ruler.from, ruler.to)];
  const length = `${name}: ${(to - from).toFixed(2)} s`;
  const run = runs.find((own) => own.from <= from + 0.01 && own.from + own.lanes[lane].length / own.rate >= to - 0.01);
  if (!run) return `${length}, not all with signal`;
  const [first, last] = [from, to].map((time) => Math.max(0, Math.round((time - run.from) * run.rate)));
  const values = [...run.lanes[lane].subarray(first, last + 1)];
  if (values.length < 3) return length;
  const hertz = mainFrequency(values, run.rate);
  const rhythm = hertz ? `${hertz.toFixed(1)} Hz` : `${(1 / (to - from)).toFixed(1)} Hz if it is one wave`;
  return `${length} · ${(Math.max(...values) - Math.min(...values)).toFixed(0)} µV peak to peak · ${rhythm}`;
}

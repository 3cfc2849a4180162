// Draws EEG above its score. `seconds` is a list of {end_s, score, uv: [samples of each channel]}.

const SCALES_UV = [100, 200, 400, 800, 1600, 3200, 6400, 12800];
const COLOURS = { trace: "#d7e6f5", score: "#6fb7ff", grid: "#2c3947", text: "#a3b1bf", mark: "#ff6b78" };
const LEFT = 58;

// Removes an amplifier's offset, and picks a scale that all but the largest swings fit.
function fit(seconds, lane) {
  const values = seconds.flatMap((s) => s.uv[lane].filter((_, i) => i % 5 === 0)).sort((a, b) => a - b);
  const at = (share) => values[Math.floor(share * (values.length - 1))] ?? 0;
  const reach = Math.max(at(0.995) - at(0.5), at(0.5) - at(0.005));
  return { centre: at(0.5), scale: SCALES_UV.find((scale) => scale >= reach) ?? SCALES_UV.at(-1) };
}

export function draw(canvas, { seconds, channels, from, to, threshold, episodes }) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "11px system-ui, sans-serif";
  pen.textBaseline = "middle";

  const shown = seconds.filter((s) => s.end_s > from && s.end_s - 1 < to);
  const [scoreTop, bottom] = [height * 0.68, height - 18];
  const x = (time) => LEFT + ((time - from) / (to - from)) * (width - LEFT);
  const scoreY = (score) => bottom - score * (bottom - scoreTop);
  const label = (text, left, top, align = "right", colour = COLOURS.text) => {
    Object.assign(pen, { fillStyle: colour, textAlign: align }).fillText(text, left, top);
  };
  const stroke = (colour, lineWidth, trace, dash = []) => {
    pen.save();
    pen.beginPath();
    pen.rect(LEFT, 0, width - LEFT, height);
    pen.clip();
    Object.assign(pen, { strokeStyle: colour, lineWidth, lineJoin: "round" }).setLineDash(dash);
    pen.beginPath();
    trace();
    pen.stroke();
    pen.restore();
  };
  const line = (x0, y0, x1, y1) => () => (pen.moveTo(x0, y0), pen.lineTo(x1, y1));

  const step = [5, 10, 30, 60, 300, 600].find((s) => ((to - from) / s) * 60 < width) ?? 1200;
  for (let time = Math.max(0, Math.ceil(from / step) * step); time < to; time += step) {
    stroke(COLOURS.grid, 1, line(x(time), 0, x(time), bottom));
    if (x(time) < width - 16) label(`${time} s`, x(time), height - 7, "center");
  }
  for (const [start, end] of episodes.filter(([start, end]) => end > from && start < to)) {
    const left = x(Math.max(start, from));
    pen.fillStyle = "#d0182b38";
    pen.fillRect(left, 0, x(Math.min(end, to)) - left, bottom);
    label("episode", left + 5, scoreTop - 6, "left", COLOURS.mark);
  }

  const laneHeight = (scoreTop - 14) / Math.max(channels.length, 1);
  channels.forEach((name, lane) => {
    const { centre, scale } = fit(shown, lane);
    const [middle, reach] = [laneHeight * (lane + 0.5), laneHeight / 2 - 7];
    const y = (uv) => middle - Math.max(-1.1, Math.min(1.1, (uv - centre) / scale)) * reach;
    for (const sign of [1, -1]) {
      label(`${sign > 0 ? "+" : "−"}${scale} µV`, LEFT - 5, middle - sign * reach);
      stroke(COLOURS.grid, 1, line(LEFT, middle - sign * reach, width, middle - sign * reach));
    }
    label(name, LEFT - 5, middle);
    stroke(COLOURS.trace, 0.8, () => shown.forEach(({ end_s, uv }, index) => {
      const joined = index > 0 && end_s - shown[index - 1].end_s < 1.01;
      uv[lane].forEach((value, i) => {
        pen[joined || i ? "lineTo" : "moveTo"](x(end_s - 1 + i / uv[lane].length), y(value));
      });
    }));
  });

  label("score", LEFT - 5, scoreY(0.2));
  stroke(COLOURS.grid, 1, line(LEFT, bottom, width, bottom));
  if (threshold) {
    label(threshold.toFixed(2), LEFT - 5, scoreY(threshold));
    stroke(COLOURS.text, 1, line(LEFT, scoreY(threshold), width, scoreY(threshold)), [5, 4]);
  }
  stroke(COLOURS.score, 2, () => shown.forEach(({ end_s, score }, index) => {
    const before = shown[index - 1];
    const joined = before && before.score !== null && end_s - before.end_s < 1.01;
    if (score !== null) pen[joined ? "lineTo" : "moveTo"](x(end_s), scoreY(score));
  }));
}

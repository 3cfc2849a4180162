// Alarm tones. A seizure is fast and high; a fault is slow and low.

const PATTERNS = {
  seizure: { every: 2, hz: 960, beeps: [0, 0.2, 0.4, 0.8, 1.0], length: 0.14 },
  fault: { every: 6, hz: 440, beeps: [0, 0.5], length: 0.35 },
};

export function createSound(button) {
  const audio = new AudioContext();
  let kind = null;
  let next = 0;

  function play({ hz, beeps, length }) {
    for (const offset of beeps) {
      const start = audio.currentTime + offset;
      const tone = new OscillatorNode(audio, { type: "triangle", frequency: hz });
      const gain = new GainNode(audio, { gain: 0 });
      gain.gain.setTargetAtTime(0.8, start, 0.005);
      gain.gain.setTargetAtTime(0, start + length, 0.01);
      tone.connect(gain).connect(audio.destination);
      tone.start(start);
      tone.stop(start + length + 0.1);
    }
  }

  function tick() {
    const running = audio.state === "running";
    const label = running ? "Sound is on: test it" : "Sound is blocked: turn it on";
    if (button.textContent !== label) button.textContent = label;
    button.classList.toggle("blocked", !running);
    if (running && kind && audio.currentTime >= next) {
      play(PATTERNS[kind]);
      next = audio.currentTime + PATTERNS[kind].every;
    }
  }

  for (const gesture of ["click", "keydown"]) addEventListener(gesture, () => audio.resume());
  button.onclick = () => audio.resume().then(() => play(PATTERNS.fault));
  audio.onstatechange = tick;
  tick();

  // The worker's ticks call this, since a hidden tab's own timers may run only once a minute.
  return (wanted) => {
    if (wanted !== kind) next = 0;
    kind = wanted;
    tick();
  };
}

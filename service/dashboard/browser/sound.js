// Alarm tones. A seizure is fast and high; a fault is slow and low.

const PATTERNS = {
  seizure: { every: 2, hz: 960, beeps: [0, 0.2, 0.4, 0.8, 1.0], length: 0.14 },
  fault: { every: 6, hz: 440, beeps: [0, 0.5], length: 0.35 },
};

/**
 * Returns the function that keeps a tone going, or with null ends it.
 * @param {(allowed: boolean) => void} onChange hears whether the browser lets the page play
 */
export function createSound(onChange) {
  const audio = new AudioContext();
  /** @type {keyof PATTERNS | null} */
  let kind = null;
  let [next, tested] = [0, 0];

  /** @param {PATTERNS["fault"]} pattern */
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

  for (const gesture of ["click", "keydown"]) addEventListener(gesture, () => audio.resume());
  audio.onstatechange = () => onChange(audio.state === "running");
  queueMicrotask(() => onChange(audio.state === "running"));

  // The worker's ticks call this, since a hidden tab's own timers may run only once a minute.
  return (/** @type {typeof kind} */ wanted, /** @type {number} */ tests) => {
    if (tests > tested) audio.resume().then(() => play(PATTERNS.fault));
    if (wanted !== kind) next = 0;
    [kind, tested] = [wanted, tests];
    if (audio.state === "running" && kind && audio.currentTime >= next) {
      play(PATTERNS[kind]);
      next = audio.currentTime + PATTERNS[kind].every;
    }
  };
}

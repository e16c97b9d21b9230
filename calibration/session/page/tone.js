// The sound that ends a trial with closed eyes.

const PITCH_HZ = 660;
const LENGTH_S = 0.5;

let audio;

// Browsers allow sound only after a click or a key, so call this from one.
export function allowSound() {
  audio ??= new AudioContext();
  audio.resume();
}

export function playTone() {
  if (!audio) return;
  const now = audio.currentTime;
  const [oscillator, volume] = [new OscillatorNode(audio, { frequency: PITCH_HZ }), new GainNode(audio, { gain: 0 })];
  volume.gain.setValueAtTime(0, now).linearRampToValueAtTime(0.3, now + 0.02).linearRampToValueAtTime(0, now + LENGTH_S);
  oscillator.connect(volume).connect(audio.destination);
  oscillator.start(now);
  oscillator.stop(now + LENGTH_S);
}

// Runs in the browser's audio thread, and posts the microphone's sound as 16-bit samples, ten times a second.

const { AudioWorkletProcessor, registerProcessor, sampleRate } = globalThis;

class Capture extends AudioWorkletProcessor {
  #piece = new Int16Array(Math.round(sampleRate / 10));
  #filled = 0;

  process([[samples = []]]) {
    for (const sample of samples) {
      this.#piece[this.#filled] = Math.max(-1, Math.min(sample, 1)) * 32767;
      this.#filled += 1;
      if (this.#filled === this.#piece.length) {
        this.port.postMessage(this.#piece); // This posts a copy.
        this.#filled = 0;
      }
    }
    return true;
  }
}

registerProcessor("capture", Capture);

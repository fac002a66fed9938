// A recording's samples. The page holds them as pieces of FLAC, and decodes each when it is first
// needed. So a long recording opens at once, and no time depends on how a browser seeks in a file.
import { byId } from "./dom.js";

export class Sound {
  #decoding = new Map();
  #decoded = new Map();

  constructor(page, recording) {
    this.rate = page.rate;
    this.pieceSeconds = page.pieceSeconds;
    this.duration = recording.duration;
    this.ids = recording.pieces;
  }

  /** The numbers of the pieces between two times. */
  piecesIn(start, end) {
    const [first, last] = [start / this.pieceSeconds, end / this.pieceSeconds];
    return [...this.ids.keys()].filter((number) => number + 1 > first && number < last);
  }

  has(number) {
    return this.#decoded.has(number);
  }

  /** Resolves to a piece's AudioBuffer. */
  piece(number) {
    if (!this.#decoding.has(number)) this.#decoding.set(number, this.#decode(number));
    return this.#decoding.get(number);
  }

  /** Fills `out` from the sample `first` on. What is not decoded, or lies outside, is zero. */
  read(first, out) {
    const size = this.rate * this.pieceSeconds;
    out.fill(0);
    for (let number = Math.floor(first / size); number * size < first + out.length; number++) {
      const from = first - number * size;
      const part = this.#decoded.get(number)?.subarray(Math.max(0, from), from + out.length);
      if (part) out.set(part, Math.max(0, -from));
    }
  }

  async #decode(number) {
    const bytes = fromBase64(await embeddedText(this.ids[number]));
    const buffer = await new OfflineAudioContext(1, 1, this.rate).decodeAudioData(bytes.buffer);
    // A copy, because Firefox takes these samples away when the buffer is played.
    this.#decoded.set(number, buffer.getChannelData(0).slice());
    return buffer;
  }
}

/** The sound comes last in the file, and the page is in use before the browser has read it all. */
async function embeddedText(id) {
  while (!byId(id)?.nextSibling) {
    if (document.readyState !== "loading") throw new Error("the page's file is cut short");
    await new Promise((resolve) => setTimeout(resolve, 30));
  }
  return byId(id).textContent;
}

function fromBase64(text) {
  const characters = atob(text);
  const bytes = new Uint8Array(characters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = characters.charCodeAt(i);
  return bytes;
}

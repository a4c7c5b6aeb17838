import { setMaxListeners } from 'node:events'

/** Collects what must be undone when a sidecar stops, or when its start fails halfway. */
export class Lifetime {
  readonly #closing = new AbortController()
  readonly #undos: (() => unknown)[] = []

  constructor() {
    // Each long poll adds a listener.
    setMaxListeners(0, this.#closing.signal)
  }

  /** This fires first when the sidecar stops. It ends long polls and background loops. */
  get closing(): AbortSignal {
    return this.#closing.signal
  }

  /** What is noted last is undone first. */
  onClose(undo: () => unknown): void {
    this.#undos.push(undo)
  }

  async close(): Promise<void> {
    this.#closing.abort()
    for (let undo = this.#undos.pop(); undo; undo = this.#undos.pop()) await undo()
  }
}

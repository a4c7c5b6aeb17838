import { setTimeout } from 'node:timers/promises'

/** Seconds to wait after so many failures in a row: doubling from a tenth, up to `most`, and never in step with others. */
export function backoff(failures: number, most: number): number {
  return Math.min(0.1 * 2 ** Math.min(failures - 1, 30), most) * (0.8 + 0.2 * Math.random())
}

export function between(least: number, most: number): number {
  return least + Math.random() * Math.max(0, most - least)
}

/** Waits so many seconds, or until the signal fires. It does not keep the process alive. */
export function pause(seconds: number, signal?: AbortSignal): Promise<void> {
  return setTimeout(seconds * 1000, undefined, { signal, ref: false }).catch(() => {})
}

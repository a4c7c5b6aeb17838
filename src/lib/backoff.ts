import { setTimeout } from 'node:timers/promises'

const FIRST_DELAY_SECONDS = 0.1
const MAX_DOUBLINGS = 30
const JITTER = 0.2

/**
 * Returns the seconds to wait after so many failures in a row. The delay doubles with each failure, up to `maxSeconds`.
 * It is shortened at random, so that processes that failed together do not retry together.
 */
export function computeBackoff(failures: number, maxSeconds: number): number {
  const doublings = Math.min(failures - 1, MAX_DOUBLINGS)
  const delay = Math.min(FIRST_DELAY_SECONDS * 2 ** doublings, maxSeconds)
  return delay * (1 - JITTER + JITTER * Math.random())
}

/** Picks a random number from `min` to `max`. Returns `min` if `max` is smaller. */
export function pickBetween(min: number, max: number): number {
  return min + Math.random() * Math.max(0, max - min)
}

/** Waits so many seconds, or until the signal fires. It does not keep the process alive. */
export async function pause(seconds: number, signal?: AbortSignal): Promise<void> {
  try {
    await setTimeout(seconds * 1000, undefined, { signal, ref: false })
  } catch {
    // The signal has fired, which only ends the wait early.
  }
}

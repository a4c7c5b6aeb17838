import { getOrInsert } from '../lib/collections.js'

export const INTERVAL_SECONDS = 30
const INTERVALS = 60
const INTERVAL_MS = INTERVAL_SECONDS * 1000

export interface IntervalCounts {
  /** The interval starts at this time. */
  time: Date
  allowed: number
  denied: number
}

interface Slot {
  /** This counts the intervals since the epoch. A slot is used again once its interval is too old to show. */
  interval: number
  allowed: number
  denied: number
}

/** Counts each bundle's allows and denials in the intervals of the last half hour. */
export class Timeline {
  readonly #slotsByBundle = new Map<string, Slot[]>()

  count(bundle: string, allow: boolean, now: number): void {
    const interval = Math.floor(now / INTERVAL_MS)
    const slots = getOrInsert(this.#slotsByBundle, bundle, createSlots)
    let slot = slots[interval % INTERVALS]
    if (slot?.interval !== interval) {
      slot = { interval, allowed: 0, denied: 0 }
      slots[interval % INTERVALS] = slot
    }
    if (allow) slot.allowed++
    else slot.denied++
  }

  /** Lists every interval, oldest first. The last one is still going on. */
  list(bundle: string, now: number): IntervalCounts[] {
    const first = Math.floor(now / INTERVAL_MS) - INTERVALS + 1
    const slots = this.#slotsByBundle.get(bundle)
    return Array.from({ length: INTERVALS }, (_, offset) => {
      const interval = first + offset
      const slot = slots?.[interval % INTERVALS]
      const { allowed, denied } = slot?.interval === interval ? slot : { allowed: 0, denied: 0 }
      return { time: new Date(interval * INTERVAL_MS), allowed, denied }
    })
  }
}

function createSlots(): Slot[] {
  return Array.from({ length: INTERVALS }, () => ({ interval: 0, allowed: 0, denied: 0 }))
}

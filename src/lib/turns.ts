import { setImmediate as nextTurn } from 'node:timers/promises'

/** Long work holds the event loop for about this long at a time. */
const TURN_MS = 4

const LARGE_BYTES = 256 * 1024

/** Cuts long work into turns of the event loop, so that decisions are made in between. */
export class Turns {
  #endsAt = performance.now() + TURN_MS

  get isOver(): boolean {
    return performance.now() >= this.#endsAt
  }

  /** Lets everything else that is waiting run. */
  async giveWay(): Promise<void> {
    await nextTurn()
    this.#endsAt = performance.now() + TURN_MS
  }
}

/** Keeps steps that each take time in proportion to their bytes from adding up within one turn. */
export async function giveWayIfLarge(bytes: number): Promise<void> {
  if (bytes <= LARGE_BYTES) return
  // Work that began as input arrived reaches its first turn before any more input is read.
  await nextTurn()
  await nextTurn()
}

export async function forEachInTurns<T>(items: Iterable<T>, visit: (item: T, index: number) => void): Promise<void> {
  const turns = new Turns()
  let index = 0
  for (const item of items) {
    visit(item, index++)
    if (turns.isOver) await turns.giveWay()
  }
}

export async function mapInTurns<T, R>(items: Iterable<T>, convert: (item: T, index: number) => R): Promise<R[]> {
  const results: R[] = []
  await forEachInTurns(items, (item, index) => results.push(convert(item, index)))
  return results
}

export async function filterInTurns<T>(items: Iterable<T>, isKept: (item: T) => boolean): Promise<T[]> {
  const kept: T[] = []
  await forEachInTurns(items, (item) => {
    if (isKept(item)) kept.push(item)
  })
  return kept
}

/** Gives the `count` items with the lowest keys above `after`, in order. It never sorts many more than that at once. */
export async function selectLowestInTurns<T>(
  items: Iterable<T>,
  getKey: (item: T) => string,
  { after, count }: { after: string; count: number },
): Promise<T[]> {
  let kept: T[] = []
  /** No item whose key is above this can be among the lowest. */
  let ceiling: string | undefined
  const trim = (): void => {
    kept = kept.sort((a, b) => (getKey(a) < getKey(b) ? -1 : 1)).slice(0, count)
    const last = kept[count - 1]
    if (last !== undefined) ceiling = getKey(last)
  }
  await forEachInTurns(items, (item) => {
    const key = getKey(item)
    if (key <= after || (ceiling !== undefined && key > ceiling)) return
    kept.push(item)
    if (kept.length >= 2 * count) trim()
  })
  trim()
  return kept
}

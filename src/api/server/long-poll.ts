import type { SnapshotRef } from '../../decide/snapshot.js'
import type { Journal } from '../../store/journal.js'
import type { Exchange } from './route.js'

/** What can end a long poll, besides its time and its client. */
export interface LongPollParts {
  snapshotRef: SnapshotRef
  journal: Journal
  closing: AbortSignal
}

const LONGEST_WAIT = 300

/** Holds a request with `Prefer: wait=SECONDS` while `isUnchanged`. Tells whether the client asked to wait. */
export async function longPoll(
  { snapshotRef, journal, closing }: LongPollParts,
  { request, response }: Exchange,
  isUnchanged: () => boolean,
): Promise<boolean> {
  const seconds = Math.min(Number(/\bwait=(\d+)/.exec(String(request.headers.prefer))?.[1] ?? 0), LONGEST_WAIT)
  if (seconds === 0 || closing.aborted || !isUnchanged()) return seconds > 0
  await new Promise<void>((resolve) => {
    const finish = (): void => {
      clearTimeout(timer)
      snapshotRef.off('swap', check)
      journal.off('change', check)
      closing.removeEventListener('abort', finish)
      resolve()
    }
    const check = (): void => (isUnchanged() ? undefined : finish())
    const timer = setTimeout(finish, seconds * 1000)
    snapshotRef.on('swap', check)
    journal.on('change', check)
    closing.addEventListener('abort', finish)
    response.once('close', finish)
  })
  return true
}

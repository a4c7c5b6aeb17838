import type { SnapshotRef } from '../../decide/snapshot.js'
import type { Journal } from '../../store/journal.js'
import type { Exchange } from './route.js'

/** What can end a long poll, besides its time and its client. */
export interface LongPollParts {
  snapshotRef: SnapshotRef
  journal: Journal
  closing: AbortSignal
}

const MAX_WAIT_SECONDS = 300
const WAIT_PREFERENCE = /\bwait=(\d+)/

/** Holds a request with `Prefer: wait=SECONDS` while `isUnchanged`. Tells whether the client asked to wait. */
export async function holdLongPoll(
  { snapshotRef, journal, closing }: LongPollParts,
  { request, response }: Exchange,
  isUnchanged: () => boolean,
): Promise<boolean> {
  const [, askedSeconds = '0'] = WAIT_PREFERENCE.exec(String(request.headers.prefer)) ?? []
  const seconds = Math.min(Number(askedSeconds), MAX_WAIT_SECONDS)
  if (seconds === 0) return false
  if (closing.aborted || !isUnchanged()) return true

  await new Promise<void>((resolve) => {
    const finish = (): void => {
      clearTimeout(timer)
      snapshotRef.off('swap', finishIfChanged)
      journal.off('change', finishIfChanged)
      closing.removeEventListener('abort', finish)
      resolve()
    }
    const finishIfChanged = (): void => {
      if (!isUnchanged()) finish()
    }
    const timer = setTimeout(finish, seconds * 1000)
    snapshotRef.on('swap', finishIfChanged)
    journal.on('change', finishIfChanged)
    closing.addEventListener('abort', finish)
    response.once('close', finish)
  })
  return true
}

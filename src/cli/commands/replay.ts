import { createReadStream } from 'node:fs'
import { createInterface } from 'node:readline'
import { UsageError } from '../../lib/errors.js'
import { isObject, type JsonObject, member, parseJson, stringifyJson } from '../../lib/json.js'
import { type ReplayReport, replay } from '../../review/replay.js'
import { resolveSettings } from '../../settings/resolve.js'
import { createBuildTools } from '../../sidecar/build-tools.js'
import { openFiles } from '../local.js'

type Flags = { bundle: string; json?: boolean; failOn?: 'gain' | 'loss' | 'change' }

export async function run(log: string, paths: string[], flags: Flags): Promise<number> {
  const tools = createBuildTools(await resolveSettings(flags))
  const { policy } = await openFiles(paths, flags.bundle, tools)
  const report = await replay(readEntries(log), policy)
  console.log(flags.json ? stringifyJson(report, 2) : formatReport(report))

  const counts = { gain: report.gained, loss: report.lost, change: report.gained + report.lost }
  return flags.failOn && counts[flags.failOn] > 0 ? 1 : 0
}

/** A line holds one entry, or the list of entries that a collector was sent. */
async function* readEntries(path: string): AsyncGenerator<JsonObject> {
  let lineNumber = 0
  for await (const line of createInterface(path === '-' ? process.stdin : createReadStream(path))) {
    lineNumber++
    if (line.trim() === '') continue
    const parsed = parseLine(line, `${path}:${lineNumber}`)
    yield* [parsed].flat().filter(isObject)
  }
}

function parseLine(line: string, place: string): unknown {
  try {
    return parseJson(line.replace(/^\ufeff/, ''))
  } catch {
    throw new UsageError(`${place} is not JSON; a decision log has one event a line`)
  }
}

function formatReport({ compared, gained, lost, skipped, samples }: ReplayReport): string {
  const lines = samples.map(({ id, request, input, candidate }) => {
    const sign = candidate.allow ? '+' : '-'
    const subject = member(member(input, 'subject'), 'id') ?? ''
    return `${sign} ${id} ${subject} ${stringifyJson(request ?? input)}`
  })
  return [...lines, `${compared} compared: ${gained} gained, ${lost} lost; ${skipped} skipped`].join('\n')
}

import { createReadStream } from 'node:fs'
import { createInterface } from 'node:readline'
import { Readable } from 'node:stream'
import { decodeStream } from '../../lib/encoding.js'
import { UsageError } from '../../lib/errors.js'
import { getMember, isObject, type JsonObject, parseJson, stringifyJson } from '../../lib/json.js'
import { type ReplayReport, replay } from '../../review/replay.js'
import { resolveSettings } from '../../settings/resolve.js'
import { createBuildTools } from '../../sidecar/build-tools.js'
import { compileFiles } from '../local.js'
import { print, toOneLine } from '../output.js'
import { joinLines, paint, type Text } from '../text.js'

type Flags = { bundle: string; json?: boolean; failOn?: 'gain' | 'loss' | 'change' }

const BYTE_ORDER_MARK = /^\ufeff/

export async function run(logPath: string, paths: string[], flags: Flags): Promise<number> {
  const settings = await resolveSettings(flags)
  const tools = createBuildTools(settings)
  const { policy } = await compileFiles(paths, flags.bundle, tools)
  const report = await replay(readEntries(logPath), policy)
  print(flags.json ? stringifyJson(report, 2) : formatReport(report))

  const counts = { gain: report.gained, loss: report.lost, change: report.gained + report.lost }
  return flags.failOn && counts[flags.failOn] > 0 ? 1 : 0
}

/** Reads a decision log. Each line holds one entry, or a list of entries as it was sent to a collector. */
async function* readEntries(path: string): AsyncGenerator<JsonObject> {
  const input = Readable.from(decodeStream(path === '-' ? process.stdin : createReadStream(path)))
  let lineNumber = 0
  for await (const line of createInterface({ input, crlfDelay: Infinity })) {
    lineNumber++
    if (line.trim() === '') continue
    const parsed = parseLine(line, `${path}:${lineNumber}`)
    const entries: unknown[] = Array.isArray(parsed) ? parsed : [parsed]
    yield* entries.filter(isObject)
  }
}

function parseLine(line: string, place: string): unknown {
  try {
    return parseJson(line.replace(BYTE_ORDER_MARK, ''))
  } catch {
    throw new UsageError(`${place} is not JSON; a decision log has one event a line`)
  }
}

function formatReport({ compared, gained, lost, skipped, samples }: ReplayReport): Text {
  const lines = samples.map(({ id, request, input, candidate }) => {
    const sign = candidate.allow ? '+' : '-'
    const subject = getMember(input, 'subject')
    const subjectId = getMember(subject, 'id') ?? ''
    const line = toOneLine(`${sign} ${id} ${subjectId} ${stringifyJson(request ?? input)}`)
    return paint(candidate.allow ? 'green' : 'red', line)
  })
  return joinLines([...lines, `${compared} compared: ${gained} gained, ${lost} lost; ${skipped} skipped`])
}

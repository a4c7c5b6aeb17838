import { constants, open } from 'node:fs/promises'
import { setTimeout as sleep } from 'node:timers/promises'
import { escapeAsUnicode } from './json.js'
import { MIB } from './limits.js'

// A server's outputs must never block it, whoever stops reading them.

const MAX_WAITING_BYTES = MIB
const RETRY_MS = 20

/** Matches what could steer a terminal or reorder its text: control characters but newline and tab, and bidi controls. */
const UNSAFE_IN_TERMINAL = /[^\P{Cc}\n\t]|\p{Bidi_Control}/gu

/** Writes each such character as `\uXXXX`, which in JSON means the same. */
export function escapeForTerminal(text: string): string {
  return escapeAsUnicode(text, UNSAFE_IN_TERMINAL)
}

/** Standard output or standard error, written without waiting. */
export class Output {
  /** The number of lines that found no room, or no reader. */
  dropped = 0
  readonly #stream: NodeJS.WriteStream

  constructor(stream: NodeJS.WriteStream) {
    this.#stream = stream
    // Each write's callback gets the error too.
    stream.on('error', () => {})
    // Node waits for a terminal, even one that is paused. It has no public way to turn that off.
    if (stream.isTTY) Reflect.get(stream, '_handle')?.setBlocking?.(false)
  }

  /** Drops the line if too much is waiting already. Tells whether it was taken. */
  offer(line: string): boolean {
    const hasRoom = this.#stream.writableLength + line.length <= MAX_WAITING_BYTES
    if (hasRoom) this.write(line).catch(() => this.dropped++)
    else this.dropped++
    return hasRoom
  }

  /** Settles once the system has taken the text, which may be never. */
  write(text: string): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#stream.write(escapeForTerminal(text), (error) => (error ? reject(error) : resolve()))
    })
  }
}

/**
 * Appends to a file, which may be a pipe such as `/dev/stdout`. A plain write to a full pipe would hold one of Node's
 * threads, and the process could then not exit.
 */
export async function appendWithoutBlocking(path: string, text: string): Promise<void> {
  const { O_WRONLY, O_APPEND, O_CREAT, O_NONBLOCK = 0 } = constants
  const file = await open(path, O_WRONLY | O_APPEND | O_CREAT | O_NONBLOCK, 0o600)
  try {
    let rest = Buffer.from(escapeForTerminal(text))
    while (rest.length > 0) {
      const { bytesWritten } = await file.write(rest).catch(waitIfFull)
      rest = rest.subarray(bytesWritten)
    }
  } finally {
    await file.close()
  }
}

async function waitIfFull(error: NodeJS.ErrnoException): Promise<{ bytesWritten: number }> {
  if (error.code !== 'EAGAIN') throw error
  await sleep(RETRY_MS)
  return { bytesWritten: 0 }
}

const outputs: { stdout?: Output; stderr?: Output } = {}

export function getOutput(name: 'stdout' | 'stderr'): Output {
  outputs[name] ??= new Output(process[name])
  return outputs[name]
}

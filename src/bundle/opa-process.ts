import { execFile } from 'node:child_process'
import { mkdtemp, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { UnavailableError } from '../errors.js'
import { DEFAULT_LIMITS, MIB } from '../limits.js'
import { findOpa, type ToolchainOptions } from './toolchain.js'

export interface OpaOptions extends ToolchainOptions {
  /** In seconds. */
  compileTimeout?: number
}

export interface Outcome {
  ok: boolean
  stdout: string
  stderr: string
}

/** Runs OPA's command line: always a child process with a time limit, never a server. */
export class OpaProcess {
  readonly #options: OpaOptions
  readonly #stop = new AbortController()
  #path?: Promise<string>

  constructor(options: OpaOptions) {
    this.#options = options
  }

  /** Gives `work` a new folder that holds `files`, and removes it afterwards. */
  async inFolder<T>(files: Record<string, string>, work: (folder: string) => Promise<T>): Promise<T> {
    const folder = await mkdtemp(join(tmpdir(), 'postern-'))
    try {
      for (const [name, text] of Object.entries(files)) await writeFile(join(folder, name), text)
      return await work(folder)
    } finally {
      await rm(folder, { recursive: true, force: true })
    }
  }

  /** An exit with an error is an outcome. Not starting, hanging or being killed throws. */
  async run(args: string[], cwd: string): Promise<Outcome> {
    const path = await this.#find()
    const { compileTimeout = DEFAULT_LIMITS.compileTimeout } = this.#options
    const limits = { timeout: compileTimeout * 1000, killSignal: 'SIGKILL', maxBuffer: 256 * MIB } as const
    // The compiler needs none of the sidecar's secrets.
    const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith('POSTERN_')))
    return new Promise((settle, reject) => {
      execFile(path, args, { ...limits, cwd, env, signal: this.#stop.signal }, (error, stdout, stderr) => {
        if (!error || typeof error.code === 'number') return settle({ ok: !error, stdout, stderr })
        const problem = error.killed
          ? `did not finish within compile-timeout (${compileTimeout} s)`
          : error.signal
            ? `was ended by ${error.signal}`
            : `could not be run (${error.code})`
        reject(new UnavailableError('compiler_unavailable', `the compiler ${path} ${problem}`, { cause: error }))
      })
    })
  }

  /** Ends whatever is running. */
  close(): void {
    this.#stop.abort()
  }

  #find(): Promise<string> {
    this.#path ??= findOpa(this.#options).then(
      (path) => (/[\\/]/.test(path) ? resolve(path) : path),
      (error: unknown) => {
        this.#path = undefined
        throw error
      },
    )
    return this.#path
  }
}

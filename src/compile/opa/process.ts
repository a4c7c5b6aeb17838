import { execFile } from 'node:child_process'
import { mkdtemp, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { basename, join, resolve } from 'node:path'
import { UnavailableError } from '../../lib/errors.js'
import { DEFAULT_LIMITS, MIB } from '../../lib/limits.js'
import { onceSuccessful } from '../../lib/once.js'
import { CompileCache } from './compile-cache.js'
import { cacheFolder, fingerprintOpa, locateOpa, type ToolchainOptions, verifyOpa } from './toolchain.js'

export interface OpaOptions extends ToolchainOptions {
  /** In seconds. */
  compileTimeout?: number
  /** Whether the compiler's outputs are kept in the user's cache folder. Default: true. */
  compileCache?: boolean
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
  readonly #locate = onceSuccessful(() => locateOpa(this.#options))
  readonly #find = onceSuccessful(async () => {
    const binary = await this.#locate()
    await verifyOpa(binary)
    // The compiler runs in another folder, where a relative path would mean something else.
    return basename(binary.path) === binary.path ? binary.path : resolve(binary.path)
  })

  constructor(options: OpaOptions) {
    this.#options = options
  }

  /** Gives what `produce` made of the same `inputs` with the same compiler, in this process or an earlier one. */
  async cached(inputs: unknown, produce: () => Promise<Uint8Array>): Promise<Uint8Array> {
    if (this.#options.compileCache === false) return produce()
    const compiler = await fingerprintOpa(await this.#locate())
    if (compiler === undefined) return produce()
    const cache = new CompileCache(join(cacheFolder(), 'compiled'))
    return cache.getOrProduce([compiler, inputs], produce)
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
}

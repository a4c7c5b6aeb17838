import { readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { LRUCache } from 'lru-cache'
import { sha256 } from '../digest.js'
import { UnavailableError } from '../errors.js'
import { DEFAULT_LIMITS, MIB } from '../limits.js'
import { type Diagnostic, InvalidPolicyError } from '../policy/diagnostics.js'
import type { Modules } from '../translate/translate.js'
import { readArchive } from './archive.js'
import type { OpaProcess } from './opa-process.js'

/** An error as `opa check --format json` prints it. */
interface OpaError {
  message: string
  code?: string
  location?: { file: string; row: number; col: number }
}

/** Compiles Rego to WASM with `opa build`. The same Rego is compiled once. */
export class Compiler {
  readonly #opa: OpaProcess
  readonly #compiled = new LRUCache<string, Uint8Array>({ maxSize: 16 * MIB, sizeCalculation: (wasm) => wasm.length })

  constructor(opa: OpaProcess) {
    this.#opa = opa
  }

  /** Notes what an earlier run of the sidecar compiled. */
  remember(modules: Modules, entrypoints: string[], wasm: Uint8Array): void {
    this.#compiled.set(keyOf(modules, entrypoints), wasm)
  }

  /** Throws `InvalidPolicyError`, located in the modules, for Rego that does not compile. */
  async compile(modules: Modules, entrypoints: string[]): Promise<Uint8Array> {
    const key = keyOf(modules, entrypoints)
    const wasm = this.#compiled.get(key) ?? (await this.#build(modules, entrypoints))
    this.#compiled.set(key, wasm)
    return wasm
  }

  #build(modules: Modules, entrypoints: string[]): Promise<Uint8Array> {
    // Numbered, so that a user's file name is never a path or an argument.
    const names = Object.keys(modules)
    const files = Object.fromEntries(Object.values(modules).map((text, index) => [`m${index}.rego`, text]))
    const restore = (text: string): string => text.replace(/\bm(\d+)\.rego\b/g, (file, index) => names[index] ?? file)
    return this.#opa.inFolder(files, async (folder) => {
      const targets = entrypoints.map((entrypoint) => `--entrypoint=${entrypoint}`)
      const built = await this.#opa.run(
        ['build', '--target=wasm', '--wasm-include-print', ...targets, '--output=out.tar.gz', '.'],
        folder,
      )
      if (!built.ok) throw await this.#explain(folder, restore, restore(built.stderr + built.stdout))
      const archive = await readArchive(await readFile(join(folder, 'out.tar.gz')), DEFAULT_LIMITS.maxUnpackedBytes)
      const wasm = archive.get('policy.wasm')
      if (!wasm) throw new UnavailableError('compiler_unavailable', 'the compiler wrote no policy.wasm')
      return wasm
    })
  }

  /** `opa build` prints no columns, so `opa check` is asked for the same errors. */
  async #explain(folder: string, restore: (text: string) => string, output: string): Promise<Error> {
    const { stdout, stderr } = await this.#opa.run(['check', '--format=json', '--max-errors=-1', '.'], folder)
    const diagnostics = errorsIn(stderr || stdout).map(({ message, code, location }): Diagnostic => {
      const at = { file: restore(location?.file ?? ''), line: location?.row ?? 1, column: location?.col ?? 1 }
      return { severity: 'error', code: code ?? 'rego_error', message: restore(message), ...at }
    })
    if (diagnostics.length > 0) return new InvalidPolicyError(diagnostics)
    const cause = output.trim().slice(0, 500) || 'it printed nothing'
    return new UnavailableError('compiler_unavailable', `the compiler failed: ${cause}`)
  }
}

function keyOf(modules: Modules, entrypoints: string[]): string {
  return sha256(JSON.stringify([modules, entrypoints]))
}

function errorsIn(output: string): OpaError[] {
  try {
    return JSON.parse(output).errors ?? []
  } catch {
    return []
  }
}

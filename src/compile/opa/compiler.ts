import { readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { LRUCache } from 'lru-cache'
import { sha256 } from '../../lib/digest.js'
import { UnavailableError } from '../../lib/errors.js'
import { DEFAULT_LIMITS, MIB } from '../../lib/limits.js'
import { InvalidPolicyError } from '../../policy/diagnostics.js'
import { readArchive } from '../bundle/archive.js'
import type { Modules } from '../translate/translate.js'
import { compilerFailure, readDiagnostics } from './errors.js'
import { keepPrintCalls } from './print-calls.js'
import type { OpaProcess } from './process.js'
import { RegoParser } from './rego-parser.js'

/** Modules are compiled under numbers, so that a user's file name is never a path or an argument. */
const fileName = (index: number): string => `m${index}.rego`

/** Puts the modules' own names into a message of the compiler or of a compiled module. */
export function withModuleNames(message: string, names: string[]): string {
  return message.replace(/(?:\.?\/)?\bm(\d+)\.rego\b/g, (file, index) => names[index] ?? file)
}

/** Compiles Rego to WASM with `opa build`. The same Rego is compiled once. */
export class Compiler {
  readonly parser: RegoParser
  readonly #opa: OpaProcess
  readonly #compiled = new LRUCache<string, Uint8Array>({ maxSize: 16 * MIB, sizeCalculation: (wasm) => wasm.length })

  constructor(opa: OpaProcess) {
    this.#opa = opa
    this.parser = new RegoParser(opa)
  }

  /** Notes what an earlier run of the sidecar compiled. */
  remember(modules: Modules, entrypoints: string[], wasm: Uint8Array): void {
    this.#compiled.set(keyOf(modules, entrypoints), wasm)
  }

  /** Throws `InvalidPolicyError`, located in the modules, for Rego that does not compile. `v0` names the modules in that syntax. */
  async compile(modules: Modules, entrypoints: string[], v0: string[] = []): Promise<Uint8Array> {
    const key = keyOf(modules, entrypoints)
    const wasm = this.#compiled.get(key) ?? (await this.#build(modules, entrypoints, v0))
    this.#compiled.set(key, wasm)
    return wasm
  }

  #build(modules: Modules, entrypoints: string[], v0: string[]): Promise<Uint8Array> {
    const names = Object.keys(modules)
    const versions = Object.fromEntries(v0.map((name) => [`/${fileName(names.indexOf(name))}`, 0]))
    const files = {
      ...Object.fromEntries(Object.values(modules).map((text, index) => [fileName(index), keepPrintCalls(text)])),
      '.manifest': JSON.stringify({ rego_version: 1, file_rego_versions: versions }),
    }
    const targets = entrypoints.map((entrypoint) => `--entrypoint=${entrypoint}`)
    const args = ['build', '--target=wasm', '--output=out.tar.gz', '--bundle', ...targets, '.']
    const rename = (text: string): string => withModuleNames(text, names)
    const build = (folder: string): Promise<Uint8Array> => this.#runBuild(args, folder, rename)
    return this.#opa.cached([args, files], () => this.#opa.inFolder(files, build))
  }

  async #runBuild(args: string[], folder: string, rename: (text: string) => string): Promise<Uint8Array> {
    const built = await this.#opa.run(args, folder)
    if (!built.ok) {
      // `opa build` prints no columns, so `opa check` is asked for the same errors.
      const checked = await this.#opa.run(['check', '--format=json', '--max-errors=-1', '--bundle', '.'], folder)
      const diagnostics = readDiagnostics(checked, rename)
      throw diagnostics.length > 0 ? new InvalidPolicyError(diagnostics) : compilerFailure(built, rename)
    }
    const archive = await readArchive(await readFile(join(folder, 'out.tar.gz')), DEFAULT_LIMITS.maxUnpackedBytes)
    const wasm = archive.get('policy.wasm')
    if (!wasm) throw new UnavailableError('compiler_unavailable', 'the compiler wrote no policy.wasm')
    return wasm
  }
}

function keyOf(modules: Modules, entrypoints: string[]): string {
  return sha256(JSON.stringify([modules, entrypoints]))
}

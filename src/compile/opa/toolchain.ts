import { execFile } from 'node:child_process'
import { createHash } from 'node:crypto'
import { createReadStream, existsSync } from 'node:fs'
import { mkdir, rename, stat, writeFile } from 'node:fs/promises'
import { createRequire } from 'node:module'
import { homedir } from 'node:os'
import { basename, delimiter, dirname, join, resolve } from 'node:path'
import { promisify } from 'node:util'
import { sha256 } from '../../lib/digest.js'
import { describeError, UnavailableError } from '../../lib/errors.js'
import { call } from '../../lib/http-client/call.js'
import { MIB } from '../../lib/limits.js'
import { readPackageJson } from '../../lib/package-files.js'

interface Asset {
  name: string
  sha256: string
}

/** The contents of `wasm/toolchain.json`. */
export interface Toolchain {
  version: string
  releaseUrl: string
  npm: { platform: string; package: string; file: string }
  assets: Record<string, Asset | undefined>
}

export interface ToolchainOptions {
  /** The `opa` to use, whatever else is installed. */
  opa?: string
  /** Whether OPA's release may be downloaded when there is no other `opa`. Default: true. */
  opaDownload?: boolean
  /** Told when a download starts and ends. */
  onProgress?: (line: string) => void
}

const PLATFORM = `${process.platform}-${process.arch}`
const DOWNLOAD_TIMEOUT = 600

/** An `opa` that has been found. */
export interface OpaBinary {
  /** A path, or a command that is on `PATH`. */
  path: string
  /** For the npm package's binary: the digest that it must have, which `verifyOpa` checks. */
  pinned?: { sha256: string; package: string }
}

/** Finds OPA's compiler, and checks that it may be run. */
export async function findOpa(options: ToolchainOptions, toolchain?: Toolchain): Promise<string> {
  const binary = await locateOpa(options, toolchain)
  await verifyOpa(binary)
  return binary.path
}

/** Looks for OPA's compiler in this order: the setting, the optional npm package, `PATH`, and OPA's own release. */
export async function locateOpa(
  options: ToolchainOptions,
  toolchain: Toolchain = readPackageJson('wasm/toolchain.json'),
): Promise<OpaBinary> {
  if (options.opa) return { path: options.opa }
  const asset = toolchain.assets[PLATFORM]
  const packaged = packagedOpa(toolchain)
  if (packaged && asset) return { path: packaged, pinned: { sha256: asset.sha256, package: toolchain.npm.package } }
  if (await isUsable('opa')) return { path: 'opa' }
  if (!asset) throw missing(`OPA has no release for ${PLATFORM}`)
  const cached = join(cacheFolder(), `opa-${toolchain.version}`, asset.name)
  if (existsSync(cached) && (await digestOfFile(cached)) === asset.sha256) return { path: cached }
  if (options.opaDownload === false) throw missing('none is installed and opa-download is off')
  options.onProgress?.(`downloading OPA ${toolchain.version} to ${cached}`)
  await download(toolchain.releaseUrl + asset.name, asset, cached).catch((cause: unknown) => {
    throw missing(`its download failed (${describeError(cause)})`)
  })
  options.onProgress?.(`downloaded OPA ${toolchain.version}; its checksum is right`)
  return { path: cached }
}

/** This reads the whole binary, so callers put it off until they are about to run it. */
export async function verifyOpa({ path, pinned }: OpaBinary): Promise<void> {
  if (!pinned || (await digestOfFile(path)) === pinned.sha256) return
  throw missing(`${path} does not have the pinned SHA-256; reinstall ${pinned.package}`)
}

/** Gives a text that changes whenever the binary does, without reading it. Gives nothing if there is no such file. */
export async function fingerprintOpa({ path, pinned }: OpaBinary): Promise<string | undefined> {
  if (pinned) return pinned.sha256
  const isCommand = basename(path) === path
  const searchPath = (process.env.PATH ?? '').split(delimiter)
  const candidates = isCommand ? searchPath.map((folder) => join(folder, path)) : [path]
  const file = candidates.find(existsSync)
  if (file === undefined) return undefined
  const { dev, ino, size, ctimeMs } = await stat(file)
  return [resolve(file), dev, ino, size, ctimeMs].join(' ')
}

export function cacheFolder(): string {
  return join(process.env.XDG_CACHE_HOME || process.env.LOCALAPPDATA || join(homedir(), '.cache'), 'postern')
}

function packagedOpa({ npm }: Toolchain): string | undefined {
  if (npm.platform !== PLATFORM) return undefined
  const folders = createRequire(import.meta.url).resolve.paths(npm.package) ?? []
  return folders.map((folder) => join(folder, npm.package, npm.file)).find(existsSync)
}

/** 0.70 and any 1.x take the generated Rego. */
async function isUsable(command: string): Promise<boolean> {
  const version = promisify(execFile)(command, ['version'], { timeout: 10_000 })
  return version.then(
    ({ stdout }) => /^Version: (0\.70|1)\./m.test(stdout),
    () => false,
  )
}

async function download(url: string, asset: Asset, target: string): Promise<void> {
  const { status, body } = await call(url, { timeout: DOWNLOAD_TIMEOUT, maxBytes: 256 * MIB, redirects: 5 })
  if (status !== 200) throw new Error(`${url} answered ${status}`)
  if (sha256(body) !== asset.sha256) throw new Error(`${url} does not have the pinned SHA-256`)
  const partial = `${target}.${process.pid}`
  await mkdir(dirname(target), { recursive: true })
  await writeFile(partial, body, { mode: 0o755 })
  await rename(partial, target)
}

async function digestOfFile(path: string): Promise<string> {
  const hash = createHash('sha256')
  for await (const chunk of createReadStream(path)) hash.update(chunk)
  return hash.digest('hex')
}

function missing(cause: string): UnavailableError {
  const help = 'put OPA 0.70 or 1.x on PATH, or name it in POSTERN_OPA'
  return new UnavailableError('compiler_unavailable', `there is no \`opa\` to compile with: ${cause}; ${help}`)
}

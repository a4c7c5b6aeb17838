import { execFile } from 'node:child_process'
import { createHash } from 'node:crypto'
import { createReadStream, existsSync } from 'node:fs'
import { mkdir, rename, writeFile } from 'node:fs/promises'
import { createRequire } from 'node:module'
import { homedir } from 'node:os'
import { dirname, join } from 'node:path'
import { promisify } from 'node:util'
import { sha256 } from '../digest.js'
import { messageOf, UnavailableError } from '../errors.js'
import { MIB } from '../limits.js'
import { call } from '../outbound.js'
import { readPackageJson } from '../package-files.js'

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

/** Finds OPA's compiler: the setting, the optional npm package, `PATH`, and last OPA's own release. */
export async function findOpa(
  options: ToolchainOptions,
  toolchain: Toolchain = readPackageJson('wasm/toolchain.json'),
): Promise<string> {
  if (options.opa) return options.opa
  const asset = toolchain.assets[PLATFORM]
  const packaged = packagedOpa(toolchain)
  if (packaged && asset) {
    if ((await digestOfFile(packaged)) === asset.sha256) return packaged
    throw missing(`${packaged} does not have the pinned SHA-256; reinstall ${toolchain.npm.package}`)
  }
  if (await isUsable('opa')) return 'opa'
  if (!asset) throw missing(`OPA has no release for ${PLATFORM}`)
  const cached = join(cacheFolder(), `opa-${toolchain.version}`, asset.name)
  if (existsSync(cached) && (await digestOfFile(cached)) === asset.sha256) return cached
  if (options.opaDownload === false) throw missing('none is installed and opa-download is off')
  options.onProgress?.(`downloading OPA ${toolchain.version} to ${cached}`)
  await download(toolchain.releaseUrl + asset.name, asset, cached).catch((cause: unknown) => {
    throw missing(`its download failed (${messageOf(cause)})`)
  })
  options.onProgress?.(`downloaded OPA ${toolchain.version}; its checksum is right`)
  return cached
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

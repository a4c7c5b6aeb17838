import { mkdirSync } from 'node:fs'
import { basename, join, resolve } from 'node:path'
import { DEFAULT_BUNDLE } from '../../decide/snapshot.js'
import { UsageError } from '../../lib/errors.js'
import { isHttpUrl } from '../../lib/http-client/call.js'
import type { JsonObject } from '../../lib/json.js'
import type { FileSource } from '../../publish/sources/files.js'
import { resolveSettings, type Settings } from '../../settings/resolve.js'
import { DEFAULT_STATE, IN_MEMORY } from '../../store/location.js'
import { serve } from './serve.js'

interface Flags extends JsonObject {
  server?: boolean
  configFile?: string
  bundle?: boolean
  ignore?: string[]
  set?: string[]
  authentication?: string
  authorization?: string
}

/** `opa run --server`, so that a pod changes only its image. */
export async function run(args: string[], flags: Flags): Promise<undefined> {
  if (!flags.server) throw new UsageError('`run` needs --server: Postern has no REPL')
  for (const name of ['authentication', 'authorization'] as const) {
    if ((flags[name] ?? 'off') === 'off') continue
    throw new UsageError(
      `--${name} is not supported, and would not protect anything: set POSTERN_ADMIN_TOKEN and POSTERN_CLIENT_TOKEN`,
    )
  }
  if (flags.tlsCaCertFile)
    throw new UsageError('--tls-ca-cert-file is not supported: Postern does not check client certificates')
  const remote = args.filter(isHttpUrl).flatMap((url, index) => {
    const { origin, pathname, search } = new URL(url)
    const name = `cli${index + 1}`
    return [
      `services.${name}.url=${origin}`,
      `bundles.${name}.service=${name}`,
      `bundles.${name}.resource=${pathname}${search}`,
    ]
  })
  const settings = await resolveSettings({
    ...flags,
    config: flags.configFile ?? flags.config,
    set: [...(flags.set ?? []), ...remote],
  })
  const paths = args.filter((arg) => !isHttpUrl(arg))
  await serve({ files: fileSources(paths, flags, settings), exclusive: true }, withState(settings))
}

function fileSources(paths: string[], { bundle: areBundles, ignore }: Flags, { sections }: Settings): FileSource[] {
  const isBundle = (path: string): boolean => areBundles || /\.(?:tar\.gz|tgz)$/.test(path)
  const loose = paths.filter((path) => !isBundle(path))
  const sources: FileSource[] = loose.length > 0 ? [{ bundle: 'files', paths: loose, as: 'loose', ignore }] : []
  for (const path of paths.filter(isBundle)) {
    const name = basename(resolve(path)).replace(/[^\w.-]|^\W/g, '_')
    sources.push({
      bundle: sources.some(({ bundle }) => bundle === name) ? `${name}-${sources.length}` : name,
      paths: [path],
      as: 'bundle',
      ignore,
    })
  }
  const [first] = sources
  // The proxy routes ask this bundle when they name none.
  if (first && !sections.bundles?.[DEFAULT_BUNDLE] && !sources.some(({ bundle }) => bundle === DEFAULT_BUNDLE))
    first.bundle = DEFAULT_BUNDLE
  return sources
}

/** OPA needs no folder to write to, so its pod may have none. */
function withState(settings: Settings): Settings {
  if (settings.state !== DEFAULT_STATE) return settings
  const { persistence_directory: folder } = settings.sections
  if (folder) return { ...settings, state: join(folder, 'postern') }
  try {
    mkdirSync(settings.state, { recursive: true, mode: 0o700 })
    return settings
  } catch {
    const warning = `${settings.state} cannot be made, so nothing is kept across restarts; set POSTERN_STATE`
    return { ...settings, state: IN_MEMORY, warnings: [...settings.warnings, warning] }
  }
}

import { execSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'

/** The npm that runs a script hands its flags on in the environment. These would make an install do nothing, or go elsewhere. */
const MISLEADING_FLAG = /^npm_config_(?:dry_run|global|location|prefix|omit|production|json)$/i

/** Installs the locked dependencies, those for building too. It prints to standard error, since `npm pack` has its own output. */
export function installDependencies() {
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !MISLEADING_FLAG.test(name)))
  const cwd = fileURLToPath(new URL('..', import.meta.url))
  execSync('npm ci --include=dev --ignore-scripts --no-audit --no-fund', { cwd, env, stdio: ['ignore', 2, 2] })
}

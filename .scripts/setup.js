// Installs and builds whatever is missing or out of date, so that `npm start` and `npm test` work on a fresh clone.
import { execSync, spawnSync } from 'node:child_process'
import { existsSync, readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { installDependencies } from './install.js'

const root = fileURLToPath(new URL('..', import.meta.url))
const run = (command) => execSync(command, { cwd: root, stdio: ['ignore', 2, 2] })

function modified(name) {
  const path = join(root, name)
  if (!existsSync(path)) return 0
  const stats = statSync(path)
  const inside = stats.isDirectory() ? readdirSync(path).map((entry) => modified(join(name, entry))) : []
  return Math.max(stats.mtimeMs, ...inside)
}

if (modified('node_modules/.package-lock.json') < modified('package-lock.json')) installDependencies()
// The schema is the last thing that a build writes.
if (modified('dist/policy.schema.json') < modified('src')) run('npm run --silent build')

// Where `micromamba` is at hand, conda-forge's OPA 1.x takes the place of the packaged 0.70. Nothing depends on that.
const { findInstalledPath, readSupportedVersion } = await import('../dist/compile/opa/toolchain.js')
const hasCurrentOpa =
  process.env.POSTERN_OPA || existsSync(findInstalledPath()) || (await readSupportedVersion('opa')) === '1'
if (!hasCurrentOpa && spawnSync('micromamba', ['--version']).status === 0) {
  spawnSync(process.execPath, ['dist/cli/main.js', 'install-opa'], { cwd: root, stdio: ['ignore', 2, 2] })
}

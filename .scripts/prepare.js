// npm runs this before it packs, also for an install from git. A fresh clone has no compiler yet.
import { existsSync } from 'node:fs'
import { installDependencies } from './install.js'

// For a global install from git, npm links its temporary clone into place and then deletes it, unless it is told to copy.
const { npm_config_global: isGlobal, npm_config_install_links: copies } = process.env
if (isGlobal === 'true' && copies !== 'true' && /[\\/]git-clone\w+/.test(process.cwd())) {
  console.error('To install Postern globally from git, add --install-links to the command.')
  process.exit(1)
}

if (!existsSync(new URL('../node_modules/typescript', import.meta.url))) installDependencies()
await import('./build.js')

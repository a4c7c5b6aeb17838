// npm runs this before it packs, also for an install from git. A fresh clone has no compiler yet.
import { existsSync } from 'node:fs'
import { installDependencies } from './install.js'

if (!existsSync(new URL('../node_modules/typescript', import.meta.url))) installDependencies()
await import('./build.js')

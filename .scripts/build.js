// Compiles src/ into dist/, and writes the JSON Schema that the package ships.

import { execFileSync } from 'node:child_process'
import { chmodSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { build } from 'esbuild'

const path = (name) => fileURLToPath(new URL(`../${name}`, import.meta.url))

rmSync(path('dist'), { recursive: true, force: true })
execFileSync(process.execPath, [path('node_modules/typescript/bin/tsc'), '--project', path('')], { stdio: 'inherit' })
chmodSync(path('dist/cli/main.js'), 0o755)

const notice = (name) => `/*! ${name}\n${readFileSync(path(`node_modules/${name}/LICENSE`), 'utf8')}*/`
const kysely = path('dist/store/kysely.js')
await build({
  entryPoints: [kysely],
  outfile: kysely,
  allowOverwrite: true,
  bundle: true,
  format: 'esm',
  platform: 'node',
  banner: { js: notice('kysely') },
})

const { policyJsonSchema } = await import('../dist/policy/json-schema.js')
writeFileSync(path('dist/policy.schema.json'), `${JSON.stringify(policyJsonSchema(), null, 2)}\n`)

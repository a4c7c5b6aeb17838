// Compiles src/ into dist/, and writes the JSON Schema that the package ships.
import { execFileSync } from 'node:child_process'
import { chmodSync, rmSync, writeFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'

const path = (name) => fileURLToPath(new URL(`../${name}`, import.meta.url))

rmSync(path('dist'), { recursive: true, force: true })
execFileSync(process.execPath, [path('node_modules/typescript/bin/tsc'), '--project', path('')], { stdio: 'inherit' })
chmodSync(path('dist/cli/main.js'), 0o755)

const { policyJsonSchema } = await import('../dist/policy/json-schema.js')
writeFileSync(path('dist/policy.schema.json'), `${JSON.stringify(policyJsonSchema(), null, 2)}\n`)

// Compiles src/ into dist/, joins the console and Kysely into one file each, and writes the JSON Schema.
import { execFileSync } from 'node:child_process'
import { chmodSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { build } from 'esbuild'

const path = (name) => fileURLToPath(new URL(`../${name}`, import.meta.url))

/** A module with all that it imports, after the licence of each package in it. */
async function joined(file, options) {
  const settings = {
    absWorkingDir: path(''),
    entryPoints: [file],
    bundle: true,
    format: 'esm',
    write: false,
    metafile: true,
  }
  const { outputFiles, metafile } = await build({ ...settings, ...options })
  const packages = new Set(
    Object.keys(metafile.inputs).flatMap((input) => /.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(input) ?? []),
  )
  const notices = [...packages].map(
    (folder) => `/*! ${folder.split('node_modules/').at(-1)}\n${readFileSync(path(`${folder}/LICENSE`), 'utf8')}*/\n`,
  )
  return notices.join('') + outputFiles[0].text
}

rmSync(path('dist'), { recursive: true, force: true })
execFileSync(process.execPath, [path('node_modules/typescript/bin/tsc'), '--project', path('')], { stdio: 'inherit' })
chmodSync(path('dist/cli/main.js'), 0o755)
writeFileSync(path('dist/store/kysely.js'), await joined('dist/store/kysely.js', { platform: 'node' }))

const app = await joined('dist/console/app.js', { minify: true })
rmSync(path('dist/console'), { recursive: true })
mkdirSync(path('dist/console'))
writeFileSync(path('dist/console/app.js'), app)
await build({ entryPoints: [path('src/console/app.css')], bundle: true, outfile: path('dist/console/app.css') })

const { generatePolicyJsonSchema } = await import('../dist/policy/json-schema.js')
writeFileSync(path('dist/policy.schema.json'), `${JSON.stringify(generatePolicyJsonSchema(), null, 2)}\n`)

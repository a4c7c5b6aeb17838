import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { gunzipSync } from 'node:zlib'
import { expect } from 'chai'
import express from 'express'
import fc from 'fast-check'
import { unpack } from '#dist/compile/bundle/unpack'
import { PosternError } from '#dist/lib/errors'
import { DEFAULT_LIMITS } from '#dist/lib/limits'
import { parseMatch } from '#dist/policy/route-pattern'
import { parseTemplate, SpellingError } from '#dist/policy/template'
import { archiveOf } from '../support/bundles.js'
import { defer } from '../support/cleanup.js'
import { send } from '../support/http.js'
import { allowedPaths, GUARDED, leaks } from '../support/paths.js'
import { diagnosticsOf } from '../support/policies.js'
import { projectPath } from '../support/processes.js'

const toText = (...pieces) => fc.array(fc.constantFrom(...pieces), { maxLength: 8 }).map((parts) => parts.join(''))
const check = (property, numRuns) => fc.assert(property, { seed: 1, numRuns })

/** Some bytes with a few changed, cut out or repeated. */
function damaged(bytes, alphabet = fc.nat(255)) {
  const edit = fc.tuple(fc.noBias(fc.nat(bytes.length)), fc.nat(3), fc.array(alphabet, { maxLength: 2 }))
  return fc
    .array(edit, { minLength: 1, maxLength: 3 })
    .map((edits) => Buffer.from(edits.reduce((all, [at, cut, added]) => all.toSpliced(at, cut, ...added), [...bytes])))
}

/** What a parser gives, or nothing when it refuses in its own way. Any other error fails the test. */
function attempt(parse, text) {
  try {
    return parse(text)
  } catch (error) {
    if (error instanceof SpellingError) return undefined
    throw error
  }
}

describe('parsers, on generated input', () => {
  it('lets no path through that Express routes to a guarded one', async () => {
    const app = express()
      .use(GUARDED, (_, response) => response.sendStatus(418))
      .use((_, response) => response.end())
    const server = app.listen(0, '127.0.0.1')
    await once(server, 'listening')
    defer(() => server.close())
    const ask = (path) => send(`http://127.0.0.1:${server.address().port}`, 'GET', path)
    const paths = await allowedPaths(10_000)
    expect([paths.length > 1000, await leaks([...paths, '/ADMIN'], ask)]).to.deep.equal([true, ['/ADMIN']])
  })

  it('reads a route pattern that it has written out as the same one', () => {
    const encode = (text = '') => encodeURIComponent(text).replaceAll('*', '%2A')
    const writeSegment = ({ kind, text, name, prefix, suffix }) =>
      kind === 'literal' ? encode(text) : `${encode(prefix)}{${name}${kind === 'rest' ? '...' : ''}}${encode(suffix)}`
    const write = ({ methods = [], segments }) => `${methods} /${segments.map(writeSegment).join('/')}`
    const anyMatch = fc.tuple(
      fc.constantFrom('', '/', 'GET /', 'get, PUT /'),
      toText('/', '/', 'a', '{a}', '{b...}', '{', '}', '.', '%2A', '%', '%25', ' ', 'é', '\ud83d', '*'),
    )
    check(
      fc.property(anyMatch, (parts) => {
        const match = attempt(parseMatch, parts.join('').toWellFormed())
        if (match) expect(parseMatch(write(match))).to.deep.equal(match)
      }),
      5000,
    )
  })

  it('loses no text around ${...}', () => {
    check(
      fc.property(
        toText('$', '{', '}', '${', '$${', '${subject.id}', '${claims.a.b}', '${params.', 'a', '\n', '$current_uid'),
        (text) => {
          const written = attempt(parseTemplate, text)?.map((part) =>
            typeof part === 'string' ? part : `\${${part.source}.${part.name ?? 'id'}}`,
          )
          const plain = (spelled) => spelled.replace(/\$current_uid(?!\w)/g, '${subject.id}').replace(/\$+\{|\s/g, '')
          if (written) expect(plain(written.join(''))).to.equal(plain(text))
        },
      ),
      5000,
    )
  })

  it('answers a damaged document with located diagnostics, and never with a crash', async () => {
    const syntax = fc.constantFrom(...Buffer.from('{}[]:,-*&!|>"\'#$ \n\t\\?%@a0'))
    for (const example of ['data-lake', 'blog', 'rest-api']) {
      await check(
        fc.asyncProperty(
          damaged(readFileSync(projectPath(`examples/${example}/policy.yaml`)), syntax),
          async (bytes) => {
            for (const { line, column } of await diagnosticsOf(bytes)) expect(Math.min(line, column)).to.be.at.least(1)
          },
        ),
        200,
      )
    }
  })

  it('reads a damaged bundle or refuses it with 400', async () => {
    const packed = await archiveOf({
      '.manifest': { roots: ['a'], wasm: [] },
      'a/data.json': { b: [1] },
      'a/c/data.yaml': 'd: 1',
      'a.rego': 'package a',
    })
    await check(
      fc.asyncProperty(fc.oneof(damaged(packed), damaged(gunzipSync(packed))), (bytes) =>
        unpack(bytes, DEFAULT_LIMITS, { keys: {} }).then(
          () => {},
          (error) => void expect(error).to.be.instanceOf(PosternError).and.include({ status: 400 }),
        ),
      ),
      1000,
    )
  })
})

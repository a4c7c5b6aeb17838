import fc from 'fast-check'
import { compile } from '#dist/index'

/** Anyone may pass, but for these. Each backend in the tests guards the same ones, in its own way of matching. */
export const GUARDED = ['/admin', '/open/secret']

const PIECES = [
  '/',
  '/',
  '/',
  '/',
  'admin',
  'open',
  'secret',
  'ADMIN',
  'Secret',
  '%61dmin',
  '%2561dmin',
  'ſecret',
  '.',
  '..',
  '%2e',
  '%2E%2e',
  '%252e',
  '%2f',
  '%252F',
  '\\',
  '%5c',
  ';',
  ';a=b',
  '%3b',
  '%00',
  '%20',
  '%09',
  '+',
  '?',
  '#',
  '%3f',
  '%23',
  '%',
  '%c0%af',
  '%e2%80%ae',
  'x',
  '*',
  ':',
  '@',
]

/** Those of some generated paths that Postern lets a stranger through on, as bytes. */
export async function allowedPaths(count) {
  const policy = await compile(
    JSON.stringify({
      roles: [{ name: 'admin' }],
      routes: [
        { match: '/{rest...}', allow: 'anyone' },
        ...GUARDED.map((path) => ({ match: `${path}/{rest...}`, roles: ['admin'] })),
      ],
    }),
  )
  const start = fc.constantFrom('/', '/', '/open/', '/admin', '/open/secret', '/x/')
  const paths = fc.sample(fc.tuple(start, fc.array(fc.constantFrom(...PIECES), { maxLength: 5 })), {
    seed: 1,
    numRuns: count,
  })
  const allowed = []
  for (const path of new Set(paths.map((parts) => parts.flat().join('')))) {
    if ((await policy.authorize(`GET ${path}`)).allow) allowed.push(Buffer.from(path).toString('latin1'))
  }
  return allowed
}

/** The paths that a backend at `ask` takes for guarded ones. It answers those with 418. */
export async function leaks(paths, ask) {
  const found = []
  for (const path of paths) if ((await ask(path)).status === 418) found.push(path)
  return found
}

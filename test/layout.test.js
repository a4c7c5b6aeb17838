import { readdirSync, readFileSync } from 'node:fs'
import { posix } from 'node:path'
import { expect } from 'chai'
import { projectPath } from './support/processes.js'

/** A folder of src/ imports only from itself, and from the lines above its own. */
const LAYERS = [
  ['lib'],
  ['policy', 'engine'],
  ['compile'],
  ['store'],
  ['decide'],
  ['analyze', 'identity', 'openapi'],
  ['publish'],
  ['projects', 'observe'],
  ['review', 'reconcile', 'settings'],
  ['api'],
  ['sidecar'],
  ['library'],
  ['cli', 'console', 'express', 'index.ts'],
]

const getFolder = (path) => path.split('/')[0]
const getLayer = (path) => LAYERS.findIndex((folders) => folders.includes(getFolder(path)))

/** Every import in src/, of types too. A relative one has its path from src/ as `to`. */
const IMPORTS = readdirSync(projectPath('src'), { recursive: true })
  .map((path) => path.replaceAll('\\', '/'))
  .filter((path) => /\.tsx?$/.test(path))
  .flatMap((from) => {
    const matches = readFileSync(projectPath(`src/${from}`), 'utf8').matchAll(/(?:from |import ?\(?)'([^']+)'/g)
    return [...matches].map(([, name]) => {
      const isRelative = name.startsWith('.')
      return { from, isRelative, to: isRelative ? posix.join(posix.dirname(from), name) : name }
    })
  })

const listImports = (isWrong) => IMPORTS.filter(isWrong).map(({ from, to }) => `${from} imports ${to}`)

describe('the layout of src/', () => {
  it('has the listed folders, and no file of its own but index.ts', () => {
    expect(readdirSync(projectPath('src'))).to.have.members(LAYERS.flat())
  })

  it('has no import from the same line or a lower one', () => {
    const isUpward = ({ from, to }) =>
      getFolder(to) === getFolder(from) || (getLayer(to) !== -1 && getLayer(to) < getLayer(from))
    expect(IMPORTS.length).to.be.above(1000)
    expect(listImports((link) => link.isRelative && !isUpward(link))).to.deep.equal([])
  })

  it('keeps HTTP out of decide/', () => {
    const isHttp = /^(?:node:(?:http|https|http2|net)|express|undici)$|^lib\/http-client\//
    expect(listImports(({ from, to }) => getFolder(from) === 'decide' && isHttp.test(to))).to.deep.equal([])
  })

  it('lets only the route table know of a compatibility API', () => {
    const getApi = (path) => /^api\/compat\/([^/]+)\//.exec(path)?.[1]
    const isLeak = ({ from, to }) => getApi(to) && getApi(to) !== getApi(from) && from !== 'api/routes.ts'
    expect(listImports(isLeak)).to.deep.equal([])
  })
})

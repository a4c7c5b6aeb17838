import { chmodSync, readdirSync, readFileSync, utimesSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from 'chai'
import { CompileCache } from '#dist/compile/opa/compile-cache'
import { tempFile, tempFolder } from '../support/cleanup.js'
import { OPA, postern } from '../support/processes.js'
import { REPORTS } from '../support/sidecar.js'

describe('the compile cache', () => {
  const ask = async (cache, inputs, output) => String(await cache.getOrProduce(inputs, async () => Buffer.from(output)))

  it('gives the stored output for the same inputs, and for no others', async () => {
    const folder = tempFolder()
    await ask(new CompileCache(folder), ['a'], 'first')
    expect(await ask(new CompileCache(folder), ['a'], 'second')).to.equal('first')
    expect(await ask(new CompileCache(folder), ['b'], 'second')).to.equal('second')
  })

  it('does not use an entry that is damaged', async () => {
    const folder = tempFolder()
    await ask(new CompileCache(folder), 'a', 'first')
    const entry = join(folder, readdirSync(folder)[0])
    writeFileSync(entry, readFileSync(entry).subarray(0, -1))
    expect(await ask(new CompileCache(folder), 'a', 'second')).to.equal('second')
  })

  it('does not use a folder that others can write to', async () => {
    const folder = tempFolder()
    await ask(new CompileCache(folder), 'a', 'first')
    chmodSync(folder, 0o777)
    expect(await ask(new CompileCache(folder), 'a', 'second')).to.equal('second')
  })

  it('works without a folder that it can make', async () => {
    const belowAFile = join(tempFile('file', ''), 'cache')
    expect(await ask(new CompileCache(belowAFile), 'a', 'first')).to.equal('first')
  })

  it('drops the least recently used entry when it is full', async () => {
    const folder = tempFolder()
    const roomForOne = new CompileCache(folder, 100)
    await ask(roomForOne, 'old', 'first')
    utimesSync(join(folder, readdirSync(folder)[0]), 1, 1)
    await ask(roomForOne, 'new', 'first')
    expect(await ask(roomForOne, 'new', 'second')).to.equal('first')
    expect(await ask(roomForOne, 'old', 'second')).to.equal('second')
  })

  it('saves a later command the compiler, until the compiler changes or the cache is turned off', async () => {
    const folder = tempFolder({ 'policy.yaml': REPORTS, runs: '' })
    const opa = join(folder, 'opa')
    const installCompiler = (version) =>
      writeFileSync(opa, `#!/bin/sh\n# ${version}\necho >> '${folder}/runs'\nexec '${OPA}' "$@"`, { mode: 0o755 })
    const countRunsAfter = async (...flags) => {
      const options = { cwd: folder, env: { XDG_CACHE_HOME: folder } }
      const { code } = await postern(['build', 'policy.yaml', '--opa', opa, ...flags], options)
      expect(code).to.equal(0)
      return readFileSync(join(folder, 'runs')).length
    }
    installCompiler('one')
    expect(await countRunsAfter()).to.equal(1)
    expect(await countRunsAfter()).to.equal(1)
    expect(await countRunsAfter('--no-compile-cache')).to.equal(2)
    installCompiler('another')
    expect(await countRunsAfter()).to.equal(3)
  })
})

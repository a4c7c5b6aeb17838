import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from 'chai'
import { createProgram } from '#dist/cli/program'
import { tempFolder } from '../support/cleanup.js'
import { launch, POSTERN, postern, ready } from '../support/processes.js'

const POLICY = `roles:
  - name: clerk
    permissions:
      - { action: read, resource: reports/* }
      - { action: refund, type: order, if: resource.attributes.amount <= params.limit && resource.owner == subject.id }
tests:
  - { name: reads, subject: { roles: [clerk] }, action: read, resource: reports/a, expect: allow }
`
const MISSPELLED = 'roles:\n  - { name: editor }\n  - { name: chief, inherits: [editr] }\n'
const ESCAPE = '\u001b'
const PLAIN = { NO_COLOR: '', FORCE_COLOR: '' }

const runIn = (files, args, env) => postern(args, { cwd: tempFolder(files), env: { ...PLAIN, ...env } })

describe('a diagnostic', () => {
  const EXCERPT = '   3 |   - { name: chief, inherits: [editr] }\n     |                               ^^^^^\n'

  it('has its line of source under it, from every command', async () => {
    for (const args of [
      ['check'],
      ['test'],
      ['build'],
      ['eval', '--action', 'a'],
      ['serve', '--addr', '127.0.0.1:0'],
    ]) {
      const { stdout, stderr } = await runIn({ 'p.yaml': MISSPELLED }, [...args, 'p.yaml'])
      expect(stdout + stderr, args[0]).to.include(EXCERPT)
    }
  })

  it('finds its file in a folder, in UTF-16 with CRLF', async () => {
    const bytes = Buffer.from(`\ufeff${MISSPELLED.replaceAll('\n', '\r\n')}`, 'utf16le')
    expect((await runIn({ 'folder/a/p.yaml': bytes }, ['check', 'folder'])).stdout).to.include(EXCERPT)
  })

  it('shows no line of another file with the same name', async () => {
    const { stdout } = await runIn({ 'a/p.yaml': POLICY, 'b/p.yaml': MISSPELLED }, ['check', 'a', 'b'])
    expect(stdout).to.include('unknown_role').and.not.include('permissions:')
  })

  it('shows no line that may hold a secret', async () => {
    const files = {
      'folder/p.yaml': POLICY,
      'folder/postern.yaml': 'admin_token: hunter2\nreconcile: { minio: { secret_key: hunter2 } }',
      'folder/state.yaml': 'state: postgres://postern:hunter2@db/postern\ndbpassword: hunter2',
      'folder/long.json': JSON.stringify({ adminToken: 'hunter2'.repeat(40), other: 1 }),
    }
    expect((await runIn(files, ['check', 'folder'])).stdout)
      .to.include('unknown_key')
      .and.not.include('hunter2')
  })

  it('shows only a part of a long line', async () => {
    const document = JSON.stringify({
      'x-a': 'a'.repeat(5000),
      roles: [{ name: 'a', inherits: ['b'] }],
      'x-b': 'b'.repeat(5000),
    })
    const [source, marks] = (await runIn({ 'p.json': document }, ['check', 'p.json'])).stdout
      .split('\n')
      .filter((line) => line.includes(' | '))
    expect(source.length).to.be.below(140)
    expect(source.slice(marks.indexOf('^'), marks.length)).to.equal('"b"')
  })
})

describe('colour', () => {
  it('is left out of a pipe, of JSON, and of everything with NO_COLOR', async () => {
    const check = async (env, ...args) =>
      (await runIn({ 'p.yaml': MISSPELLED }, ['check', 'p.yaml', ...args], env)).stdout
    expect(await check({ FORCE_COLOR: '1' })).to.include(`${ESCAPE}[31merror unknown_role:`)
    expect(await check({})).not.to.include(ESCAPE)
    expect(await check({ FORCE_COLOR: '1' }, '--json')).not.to.include(ESCAPE)
    expect(await check({ FORCE_COLOR: '1', NO_COLOR: '1' })).not.to.include(ESCAPE)
  })

  it("does not come from a user's text", async () => {
    const files = { 'p.yaml': `roles: [{ name: "${ESCAPE}[2J" }]` }
    expect((await runIn(files, ['check', 'p.yaml'], { FORCE_COLOR: '1' })).stdout)
      .to.include('\\u001b[2J')
      .and.not.include(`${ESCAPE}[2J`)
  })
})

describe('--json', () => {
  it('is a flag of every command but the servers', () => {
    const listLeaves = (command) => (command.commands.length > 0 ? command.commands.flatMap(listLeaves) : command)
    const without = listLeaves(createProgram()).filter(({ options }) => !options.some(({ long }) => long === '--json'))
    expect(without.map((command) => command.name())).to.deep.equal(['serve', 'run'])
  })

  it('makes the whole output one value', async () => {
    const read = async (...args) => JSON.parse((await runIn({ 'p.yaml': POLICY }, [...args, '--json'])).stdout)
    expect(await read('build', 'p.yaml', '--rego', '--s3')).to.have.keys('rego', 's3', 'warnings')
    expect(await read('token')).to.include({ token_type: 'Bearer', expires_in: 3600 })
    expect(await read('init')).to.deep.include({ files: ['policy.yaml'] })
    expect(await read('filter', 'p.yaml', '--action', 'read', '--type', 'order')).to.include({ kind: 'none' })
    const report = await read('test', 'p.yaml')
    expect(report.tests).to.deep.equal([{ name: 'reads', outcome: 'passed', file: 'p.yaml', line: 7, column: 5 }])
    expect(report.uncovered.map(({ id }) => id)).to.include('clerk[1]')
  })

  it('reports a failure too', async () => {
    const { code, stdout } = await runIn({ 'p.yaml': MISSPELLED }, ['test', 'p.yaml', '--json'])
    expect(code).to.equal(1)
    expect(JSON.parse(stdout).errors[0]).to.include({ code: 'unknown_role', line: 3 })
  })

  it('reports a flag that is not known', async () => {
    const { code, stdout } = await runIn({}, ['check', '--nope', '--json'])
    expect(code).to.equal(2)
    expect(JSON.parse(stdout).message).to.include('--nope')
  })
})

describe('postern eval --action', () => {
  const evaluate = (line) =>
    runIn({ 'p.yaml': POLICY }, ['eval', 'p.yaml', '--role', 'clerk', '--fail', ...line.split(' ')])

  it('asks about a resource by its id', async () => {
    expect((await evaluate('--action read --resource reports/a')).code).to.equal(0)
    expect((await evaluate('--action read --resource payroll/a')).code).to.equal(1)
  })

  it('takes a type, an owner, attributes and params', async () => {
    const line = '--action refund --type order --subject u1 --owner u1 --param limit=100 --attribute amount='
    expect((await evaluate(`${line}100`)).code).to.equal(0)
    expect((await evaluate(`${line}101 --explain`)).stdout).to.include('is 101')
  })

  it('refuses a flag that would be ignored', async () => {
    expect((await evaluate('--resource a --input -')).stderr).to.include('--resource goes with --action')
    expect((await evaluate('--action a --input -')).code).to.equal(2)
  })
})

describe('postern test --watch', () => {
  it('runs again after each change, also one that breaks the file', async () => {
    const cwd = tempFolder({ 'p.yaml': POLICY })
    const running = launch(process.execPath, [POSTERN, 'test', 'p.yaml', '--watch'], { cwd })
    await ready(running, () => running.stdout.includes('1 passed, 0 failed'))
    writeFileSync(join(cwd, 'p.yaml'), MISSPELLED)
    await ready(running, () => running.stderr.includes('unknown_role'))
    writeFileSync(join(cwd, 'p.yaml'), POLICY.replace('expect: allow', 'expect: deny'))
    await ready(running, () => running.stdout.includes('0 passed, 1 failed'))
    expect(running.stdout.match(/passed,/g)).to.have.lengthOf(2)
  })
})

import { readdirSync, readFileSync } from 'node:fs'
import { expect } from 'chai'
import { tempFolder } from '../support/cleanup.js'
import { postern, projectPath } from '../support/processes.js'
import { REPORTS } from '../support/sidecar.js'

const HOSTILE = '\u001b[2J\u009b31m\u202e\nforged'
const UNSAFE = /[^\P{Cc}\n]|\u202e|^forged/mu

describe("a user's text on a terminal", () => {
  it('is escaped by `replay`, in a log that PowerShell has saved', async () => {
    const input = { subject: { id: HOSTILE, roles: ['analyst'] }, action: 'read', resource: `reports/${HOSTILE}` }
    const line = JSON.stringify({ decision_id: HOSTILE, path: 'authz/allow', input, result: false })
    const cwd = tempFolder({
      'policy.yaml': REPORTS,
      'log.jsonl': `${line}\n`,
      'wide.jsonl': Buffer.from(`\ufeff${line}\r\n`, 'utf16le'),
    })
    const text = (await postern(['replay', 'log.jsonl', 'policy.yaml'], { cwd })).stdout
    expect(text).to.include('1 gained').and.not.match(UNSAFE)
    const json = (await postern(['replay', 'wide.jsonl', 'policy.yaml', '--json'], { cwd })).stdout
    expect(json).not.to.match(UNSAFE)
    expect(JSON.parse(json).samples[0].input).to.deep.equal(input)
  })

  it('is escaped by `test`', async () => {
    const escaped = JSON.stringify(HOSTILE).replace(
      /[^ -~]/g,
      (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
    )
    const cwd = tempFolder({
      'policy.yaml': `${REPORTS}tests: [{ name: ${escaped}, request: GET /open, expect: allow }]`,
    })
    expect((await postern(['test', 'policy.yaml'], { cwd })).stdout)
      .to.include('1 passed')
      .and.not.match(UNSAFE)
  })

  it('is escaped by every command, since none prints by itself', () => {
    const files = readdirSync(projectPath('src/cli'), { recursive: true }).filter((name) => name.endsWith('.ts'))
    const printing = files.filter((name) =>
      /\bconsole\.\w+\(|process\.std\w+\.write/.test(readFileSync(projectPath(`src/cli/${name}`), 'utf8')),
    )
    expect(printing).to.deep.equal(['output.ts'])
  })
})

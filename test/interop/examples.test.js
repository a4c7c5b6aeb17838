import { readFileSync } from 'node:fs'
import { expect } from 'chai'
import { postern, projectPath } from '../support/processes.js'

describe('the command line', () => {
  it('runs the commands in examples/README.md as their comments say', async function () {
    this.timeout(120_000)
    const commands = [
      ...readFileSync(projectPath('examples/README.md'), 'utf8').matchAll(/^postern (.*) # (allow|deny)$/gm),
    ]
    expect(commands.length).to.be.at.least(12)
    for (const [line, words, verdict] of commands) {
      const args = words.match(/'[^']*'|\S+/g).map((word) => word.replaceAll("'", ''))
      const { stdout, stderr } = await postern(args, { cwd: projectPath() })
      expect([stderr, JSON.parse(stdout).allow], line).to.deep.equal(['', verdict === 'allow'])
    }
  })
})

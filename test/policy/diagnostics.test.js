import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { expect } from 'chai'
import { compile, formatDiagnostic } from '#dist/index'
import { projectPath } from '../support/processes.js'

// Each case is a document and, beside it, what must be said about it. UPDATE_CASES=1 rewrites the second.
describe('diagnostics', () => {
  const folder = projectPath('test/policy/cases/')
  for (const file of readdirSync(folder).filter((name) => !name.endsWith('.txt'))) {
    it(file, async () => {
      const found = await compile(readFileSync(folder + file), { file }).then(
        ({ warnings }) => warnings,
        ({ diagnostics }) => diagnostics,
      )
      const text = found.map((diagnostic) => `${formatDiagnostic(diagnostic)}\n`).join('')
      if (process.env.UPDATE_CASES) writeFileSync(`${folder}${file}.txt`, text)
      expect(text).to.equal(readFileSync(`${folder}${file}.txt`, 'utf8'))
    })
  }
})

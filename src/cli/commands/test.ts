import { writeFile } from 'node:fs/promises'
import { runTests, type TestResult } from '../../decide/run-tests.js'
import { locateGrantsAndRoutes } from '../../policy/parts.js'
import { resolveSettings } from '../../settings/resolve.js'
import { createBuildTools } from '../../sidecar/build-tools.js'
import { openFiles } from '../local.js'

export async function run(paths: string[], flags: { bundle: string; junit?: string | true }): Promise<number> {
  const document = await openFiles(paths, flags.bundle, createBuildTools(await resolveSettings(flags)))
  const model = await document.readModel()
  const results = runTests(document.policy, model.tests)
  const covered = new Set(results.flatMap(({ result }) => [...result.decision.granted_by, result.route?.id]))
  const uncovered = locateGrantsAndRoutes(model).filter(({ id }) => !covered.has(id))
  const failed = results.filter(({ failure }) => failure).length
  const lines = [
    ...results.map(({ test: { name, at }, failure }) =>
      failure ? `FAIL ${name}\n     ${at.file}:${at.line} ${failure}` : `ok   ${name}`,
    ),
    ...(uncovered.length > 0
      ? ['', 'Not covered by any test:', ...uncovered.map(({ id, at }) => `  ${at.file}:${at.line} ${id}`)]
      : []),
    '',
    `${results.length - failed} passed, ${failed} failed`,
  ]
  if (typeof flags.junit === 'string') await writeFile(flags.junit, junit(results, failed))
  console.log(flags.junit === true ? junit(results, failed) : lines.join('\n'))
  return failed > 0 ? 1 : 0
}

function junit(results: TestResult[], failed: number): string {
  const text = (value: string): string =>
    value.replace(/\p{Cc}/gu, ' ').replace(/[<>&"]/g, (character) => `&#${character.charCodeAt(0)};`)
  const cases = results.map(({ test: { name, at }, failure }) => {
    const about = `name="${text(name)}" classname="${text(at.file)}" file="${text(at.file)}" line="${at.line}"`
    return `  <testcase ${about}>${failure ? `<failure message="${text(failure)}"/>` : ''}</testcase>\n`
  })
  return `<?xml version="1.0" encoding="UTF-8"?>\n<testsuite name="postern" tests="${results.length}" failures="${failed}">\n${cases.join('')}</testsuite>\n`
}

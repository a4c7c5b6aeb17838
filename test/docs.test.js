import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect } from 'chai'
import { findRefusal } from '#dist/api/proxy/answer'
import { createProgram } from '#dist/cli/program'
import { readArchive } from '#dist/compile/bundle/archive'
import { compile } from '#dist/index'
import { readConfigFile } from '#dist/settings/config-file'
import { currentPage, PAGE } from '../.scripts/settings-page.js'
import { tempFile } from './support/cleanup.js'
import { postern, projectPath } from './support/processes.js'

const PAGES = [
  'README.md',
  'examples/README.md',
  'examples/saas/README.md',
  ...readdirSync(projectPath('docs')).flatMap((name) => (name.endsWith('.md') ? `docs/${name}` : [])),
]

const readPage = (page) => readFileSync(projectPath(page), 'utf8')
const yamlOf = (page) => [...readPage(page).matchAll(/^```yaml\n(.*?)^```/gms)].map(([, block]) => block)
const anchorsOf = (page) =>
  [...readPage(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  )

describe('the docs', () => {
  for (const page of ['README.md', 'docs/language.md', 'docs/guarantees.md', 'docs/projects.md']) {
    it(`have policies in ${page} whose tests pass`, async function () {
      this.timeout(120_000)
      expect(yamlOf(page)).not.to.be.empty
      for (const block of yamlOf(page)) {
        const { code, stdout, stderr } = await postern(['test', tempFile('policy.yaml', block)])
        expect(block).to.include('expect: allow').and.include('expect: deny')
        expect({ code, stderr }, block + stdout).to.deep.equal({ code: 0, stderr: '' })
      }
    })
  }

  it('show a translation that is the real one', async () => {
    const page = readPage('docs/architecture.md')
    const readBlock = (language) => new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, 'ms').exec(page)[1]
    const files = await readArchive(await (await compile(readBlock('yaml'))).toBundle(), Infinity)
    expect(JSON.parse(files.get('data.json')).authz.tables).to.deep.include(JSON.parse(readBlock('json')))
    expect(String(files.get('authz/rules.rego'))).to.include(readBlock('rego'))
  })

  it('have config files that load', () => {
    const blocks = [...yamlOf('docs/settings.md'), ...yamlOf('docs/reconciliation.md')]
    const env = { CATALOGUE_TOKEN: 'a', KEYCLOAK_SECRET: 'b', S3_KEY: 'c', S3_SECRET: 'd' }
    const sections = blocks.flatMap((block) => Object.keys(readConfigFile(tempFile('c.yaml', block), env, []).sections))
    expect(sections).to.deep.equal(['issuers', 'claim_headers', 'facts', 'baseline', 'publishers', 'reconcile'])
  })

  it('list the settings as they are; `npm run docs` writes them', () => {
    expect(readFileSync(PAGE, 'utf8')).to.equal(currentPage())
  })

  it('name a test that exists for every statement about security', () => {
    const page = readPage('docs/security.md')
    const lines = page.slice(page.indexOf('## What it trusts')).split('\n').filter(Boolean)
    const statements = lines.filter((line) => !/^(?:#|\| Statement|\|-)/.test(line))
    expect(statements.length).to.be.above(40)
    for (const statement of statements) {
      const tests = [...statement.matchAll(/`([\w/-]+)` "([^"]+)"/g)]
      expect(tests, statement).not.to.be.empty
      for (const [, file, title] of tests)
        expect(readPage(`test/${file}.test.js`).includes(title), `${file}: ${title}`).to.equal(true)
    }
  })

  it('list every reason code, with the status that a proxy gets', () => {
    const [, types] = /type PolicyReason =(.*)type Reason =/s.exec(readPage('src/policy/question.ts'))
    const reasons = [...types.matchAll(/'(\w+)'/g)].map(([, reason]) => reason)
    const allowing = ['granted', 'open_route', 'preflight']
    const rows = reasons.map(
      (reason) => `\`${reason}\` | ${allowing.includes(reason) ? 200 : findRefusal(reason).status}`,
    )
    expect(readPage('docs/reasons.md').match(/`\w+` \| \d{3}/g)).to.have.members(rows)
  })

  it('list every command, and name only flags that exist', () => {
    const { commands } = createProgram()
    const listed = [...readPage('docs/commands.md').matchAll(/^\| `([a-z-]+)` \| It /gm)].map(([, name]) => name)
    expect(listed).to.have.members(commands.map((command) => command.name()))

    const listFlags = (command) => [...command.options.map(({ long }) => long), ...command.commands.flatMap(listFlags)]
    const flags = commands.flatMap(listFlags)
    const named = PAGES.flatMap((page) => [...readPage(page).matchAll(/`(--[a-z\d-]+)/g)].map(([, flag]) => flag))
    expect(named.length).to.be.above(100)
    expect(named.filter((flag) => !flags.includes(flag))).to.deep.equal([])
  })

  it('never run Postern through npx, which would fetch another package of that name', () => {
    expect(PAGES.filter((page) => /npx (?:\S+ )*postern/.test(readPage(page)))).to.deep.equal([])
  })

  it('link only to files and headings that exist', () => {
    const broken = PAGES.flatMap((page) =>
      [...readPage(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)]
        .filter(([, path, anchor]) => {
          const target = path ? join(dirname(page), path) : page
          return !existsSync(projectPath(target)) || (anchor && !anchorsOf(target).includes(anchor))
        })
        .map(([link]) => `${page}: ${link}`),
    )
    expect(broken).to.deep.equal([])
  })
})

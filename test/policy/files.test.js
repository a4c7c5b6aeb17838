import { expect } from 'chai'
import { parse } from 'yaml'
import { compile } from '#dist/index'
import { diagnosticsOf, meaningOf } from '../support/policies.js'

const YAML = `# Rôles
roles:
  - name: rédacteur
    groups: [/presse]
    permissions:
      - action: read
        resource: articles/*
policies:
  - { resource_type: post, duration: 60, auth_mode: [owner], permissions: [read] }
routes:
  - { match: "GET /a/{id}", action: read, anonymous: true }
`
const TOML = `
[[roles]]
name = "rédacteur"
groups = ["/presse"]
permissions = [{ action = "read", resource = "articles/*" }]

[[policies]]
resource_type = "post"
duration = 60
auth_mode = ["owner"]
permissions = ["read"]

[[routes]]
match = "GET /a/{id}"
action = "read"
anonymous = true
`

describe('files as people save them', () => {
  const same = {
    'a byte-order mark': `\ufeff${YAML}`,
    'UTF-16 LE': Buffer.from(`\ufeff${YAML}`, 'utf16le'),
    'UTF-16 BE': Buffer.from(`\ufeff${YAML}`, 'utf16le').swap16(),
    'UTF-16 with no mark': Buffer.from(YAML, 'utf16le'),
    CRLF: YAML.replaceAll('\n', '\r\n'),
    'CR alone': YAML.replaceAll('\n', '\r'),
    'no final newline': YAML.trimEnd(),
    'a leading ---': `---\n${YAML}`,
    'uniform indentation': YAML.replace(/^/gm, '    '),
    JSON: JSON.stringify(parse(YAML)),
    'JSON with tabs': JSON.stringify(parse(YAML), null, '\t'),
    TOML,
    'TOML with CRLF and a mark': `\ufeff${TOML.replaceAll('\n', '\r\n')}`,
  }
  for (const [name, document] of Object.entries(same)) {
    it(`${name} gives the same policy`, async () =>
      expect(await meaningOf(document)).to.deep.equal(await meaningOf(YAML)))
  }

  const refused = {
    'a legacy encoding': [Buffer.from(YAML, 'latin1'), 1, /UTF-8/],
    'tab indentation': [YAML.replace('    groups', '\tgroups'), 4, /tab/i],
    'curly quotes': [YAML.replace('articles/*', '“articles/*”'), 7, /curly/],
    'a repeated key': [
      YAML.replace('        resource', '        action: write\n        resource'),
      7,
      /`action`.*line 6/,
    ],
    'a repeated key in JSON': ['{"roles": [],\n "roles": []}', 2, /`roles`/],
    'a repeated role': [YAML.replace('policies:', '  - name: rédacteur\npolicies:'), 8, /already declared at line 3/],
    'a second document': [`${YAML}---\nroles: []\n`, 12, /document/],
    'an unquoted *': [YAML.replace('articles/*', '*'), 7, /quote/],
    'an unquoted *.csv': [YAML.replace('articles/*', '*.csv'), 7, /quote/],
    'an escaped NUL': [YAML.replace('articles/*', '"a\\0b"'), 7, /NUL/],
    'an empty file': ['', 1, /empty/],
  }
  for (const [name, [document, line, cause]] of Object.entries(refused)) {
    it(`${name} is refused with its line and cause`, async () => {
      const [first] = await diagnosticsOf(document)
      expect(first).to.include({ severity: 'error', line })
      expect(`${first.message} ${first.help}`).to.match(cause)
    })
  }

  it('reads on, NO, 1.10, 010 and a date as their author wrote them', async () => {
    const policy = await compile(`roles:
  - name: NO
    permissions:
      - action: on
        resourceSpec: [{ attr: v, operation: in, value: [1.10, 010, 2023-10-01, true, 3] }]`)
    const allows = (v) =>
      policy.decide({ subject: { roles: ['NO'] }, action: 'on', resource: { attributes: { v } } }).allow
    expect(['1.10', '010', '2023-10-01', 'true', true, '3', 3].map(allows)).not.to.include(false)
    expect(['1.1', 1.1, '10', 8, 10].map(allows)).not.to.include(true)
  })
})

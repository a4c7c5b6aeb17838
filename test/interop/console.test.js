import { readFileSync } from 'node:fs'
import { expect } from 'chai'
import { chromium } from 'playwright-core'
import { defer, suiteScope, tempFolder } from '../support/cleanup.js'
import { ADMIN_TOKEN } from '../support/client.js'
import { openConsole } from '../support/console.js'
import { eventually, startServer } from '../support/http.js'
import { peer } from '../support/peers.js'
import { projectPath } from '../support/processes.js'
import { KEY, tokenFor } from '../support/provider.js'
import { startSidecar } from '../support/sidecar.js'
import { BASELINE, granting, TEAMS } from '../support/teams.js'

const readExample = (path) => readFileSync(projectPath(`examples/${path}`), 'utf8')
const HOSTILE = '<img src=x onerror=alert(1)>'
const REPORTS = readExample('quickstart/policy.yaml')
const WIDER = readExample('quickstart/changed.yaml')
const SHOP = readExample('saas/policy.yaml')
const SUPPORT = { sub: 'u7', roles: ['support'], tenant: 'acme' }

async function startShop() {
  const sidecar = await startSidecar()
  await sidecar.admin('PUT', '/v1/bundles/authz?policy_name=policy.yaml', SHOP)
  await sidecar.admin('POST', '/v1/facts', readExample('saas/facts.json'))
  return sidecar
}

const readActiveSource = async (sidecar) =>
  (await sidecar.admin('GET', '/v1/bundles/authz/revisions/active/source')).text

describe('the console in real Chromium', () => {
  suiteScope()
  let browser
  before(async () => {
    browser = await chromium.launch({ executablePath: peer('chromium') })
    defer(() => browser.close())
  })

  it('takes only a token that the sidecar accepts', async () => {
    const ui = await openConsole(browser, await startSidecar({ policy: REPORTS }), { token: 'wrong' })
    await ui.see('was not accepted')
    await ui.look('sign-in')
    await ui.signIn(ADMIN_TOKEN)
    await ui.see('This is the active revision.')
  })

  it('locates an error, shows the change of access, and publishes, with names as text', async () => {
    const sidecar = await startSidecar({ policy: REPORTS })
    const ui = await openConsole(browser, sidecar)
    await ui.see('No change in access.')
    await ui.write(REPORTS.replace('inherits: [analyst]', 'inherits: [analist]'))
    await ui.see('did you mean')
    await ui.press('Line 7')
    expect(await ui.page.locator('.cm-lintRange-error').innerText()).to.equal('analist')
    expect(await ui.button('Publish').isDisabled()).to.equal(true)
    await ui.look('error')
    await ui.page.keyboard.press('Control+Delete')
    await ui.page.keyboard.type('analyst')
    await ui.see('No change in access.')

    const narrower = REPORTS.replace('write, resource: reports/*', 'write, resource: reports/draft-*')
    await ui.write(narrower.replace('\nroutes:', `  - { name: "${HOSTILE}", inherits: [analyst] }\n\nroutes:`))
    await ui.see('1 gained, 1 lost.')
    await ui.see(HOSTILE, ui.region('Change of access'))
    await ui.press('Publish')
    await ui.see('Published as revision')
    expect(await sidecar.status('PUT /reports/a', tokenFor('editor'))).to.equal(403)
    await ui.press('Matrix', 'link')
    await ui.page.getByRole('rowheader', { name: HOSTILE }).waitFor()
  })

  it('completes keys and values from the schema, in blocks, in braces and in JSON', async () => {
    const ui = await openConsole(browser, await startSidecar({ policy: REPORTS }))
    await ui.see('No change in access.')
    const listOffers = async (text) => {
      await ui.write(text)
      await ui.page.keyboard.press('Control+Space')
      await ui.page.getByRole('listbox').waitFor()
      const labels = await ui.page.locator('.cm-completionLabel').allInnerTexts()
      await ui.page.keyboard.press('Escape')
      return labels
    }
    expect(await listOffers('roles: []\ngua')).to.deep.equal(['guarantees'])
    expect(await listOffers('roles:\n- name: a\n  ')).to.have.members(['name', 'groups', 'inherits', 'permissions'])
    expect(await listOffers('routes:\n  - { match: "/{a}", allow: ')).to.have.members(['anyone', 'authenticated'])
    expect(await listOffers('routes:\n  - match: /a\n    resource: { ')).to.have.members(['type', 'id'])
    expect(await listOffers('types:\n  order:\n    attributes:\n      placed: ti')).to.include('timestamp')
    expect(await listOffers('{\n"deny": [\n  {"name": "a", "unl')).to.deep.equal(['unless'])

    await ui.write('roles:\n  - name: a\n    ')
    await ui.page.keyboard.type('perm')
    await ui.see('any one of them grants')
    await ui.look('completion')
    await ui.page.getByRole('option', { name: 'permissions' }).click()
    expect(await ui.editor.innerText()).to.include('permissions: ')
  })

  it('shows tests and guarantees as they pass and fail', async () => {
    const ui = await openConsole(browser, await startShop())
    await ui.see('11 of 11 pass', ui.region('Tests'))
    await ui.see('2 of 2 proved', ui.region('Guarantees'))
    await ui.write(SHOP.replace('same_tenant && resource.attributes.amount <= 500 }', 'same_tenant }'))
    await ui.see('10 of 11 pass', ui.region('Tests'))
    await ui.see('support refunds no large order', ui.region('Tests').getByRole('listitem').first())
    await ui.see('1 of 2 proved', ui.region('Guarantees'))
    await ui.see('is broken by', ui.region('Guarantees'))
    expect(await ui.button('Publish').isDisabled()).to.equal(true)
    await ui.look('failing')
  })

  it('keeps a draft across a reload, and does not publish it over a newer revision unasked', async () => {
    const sidecar = await startSidecar({ policy: REPORTS })
    const ui = await openConsole(browser, sidecar)
    await ui.see('No change in access.')
    await ui.write(WIDER)
    await sidecar.publish(`${REPORTS}# Someone else wrote this.\n`)
    await ui.page.reload()
    await ui.see('analysts may now write their drafts', ui.editor)
    await ui.see('The active revision has changed')
    await ui.see('1 gained')
    expect(await ui.button('Publish').isDisabled()).to.equal(true)

    await ui.press('Discard')
    await ui.see('Someone else wrote this', ui.editor)
    await ui.page.reload()
    await ui.see('This is the active revision.')
  })

  it('shows one draft in every tab, and none to another user of the browser', async () => {
    const sidecar = await startSidecar({ policy: REPORTS, config: TEAMS })
    const ui = await openConsole(browser, sidecar, { hash: '#Policy?bundle=authz' })
    await ui.see('No change in access.')
    const tab = await ui.page.context().newPage()
    await tab.goto(`${sidecar.url}/console`)
    await tab.getByLabel('Admin token').fill(ADMIN_TOKEN)
    await tab.keyboard.press('Enter')
    await ui.see('No change in access.', tab)
    await ui.write(WIDER)
    await ui.see('may now write their drafts', tab)

    await ui.press('Sign out')
    await ui.signIn(tokenFor('team-shop'))
    await ui.see('may not publish the bundle')
    expect(await ui.editor.count()).to.equal(0)
  })

  it("opens a folder's files, from the sidecar and from the disk, and publishes them together", async () => {
    const [roles, rest] = REPORTS.split(/^(?=routes:)/m)
    const sidecar = await startSidecar({ paths: [tempFolder({ 'roles.yaml': roles, 'web/routes.yaml': rest })] })
    const ui = await openConsole(browser, sidecar)
    await ui.press('web/routes.yaml', 'tab')
    await ui.see('GET /healthz', ui.editor)
    await ui.write(rest.replace('allow: anyone', 'allow: everyone'))
    await ui.press('roles.yaml', 'tab')
    await ui.press('web/routes.yaml, line 2')
    await ui.see('everyone', ui.editor)
    await ui.look('folder')

    const deny = Buffer.from('\ufeffdeny: [{ name: closed, match: /healthz }]', 'utf16le')
    const onDisk = tempFolder({
      'a.yaml': roles,
      'b.yaml': rest,
      'more/deny.yml': deny,
      '.hidden.yaml': '[',
      'notes.txt': '[',
    })
    await ui.page.getByLabel('Folder to open').setInputFiles(onDisk)
    await ui.see('0 gained')
    expect(await ui.page.getByRole('tab').allInnerTexts()).to.deep.equal(['a.yaml', 'b.yaml', 'more/deny.yml'])
    await ui.press('Publish')
    await ui.see('Published as revision')
    expect(await sidecar.status('GET /healthz')).to.equal(403)
    expect(await sidecar.status('GET /reports/a', tokenFor('analyst'))).to.equal(200)
  })

  it('asks the draft with a token, headers and an address, and adds the case to the tests', async () => {
    const sidecar = await startShop()
    const ui = await openConsole(browser, sidecar)
    await ui.see('11 of 11 pass')
    const rule = `  - { name: no debugging from outside, if: '"x-debug" in request.headers', unless: 'has(request.ip) && request.ip == "10.1.2.3"' }\n`
    await ui.write(SHOP.replace('deny:\n', `deny:\n${rule}`))
    const token = KEY.token(SUPPORT)
    await ui.fill('Request', 'GET /orders/7')
    await ui.fill('Access token', token)
    await ui.fill('Headers', 'X-Debug: 1')
    await ui.fill('Address', '203.0.113.9')
    await ui.press('Ask')
    await ui.see('no debugging from outside', ui.region('Try'))
    await ui.fill('Address', '10.1.2.3')
    await ui.press('Ask')
    await ui.see('support[0] grants it', ui.region('Try'))

    await ui.press('Add to tests')
    await ui.see('12 of 12 pass')
    await ui.look('try')
    await ui.press('Publish')
    await ui.see('Published as revision')
    const added = (await readActiveSource(sidecar)).split('\n  - ').at(-1)
    expect(added).to.include('claims: { tenant: acme }').and.include('x-debug').and.include('expect: allow')
    expect(await ui.page.evaluate(() => JSON.stringify(localStorage))).not.to.include(token)
  })

  it('charts decisions, and opens one to its explanation and then to the line', async () => {
    const sidecar = await startShop()
    for (const line of [
      'GET /orders/7',
      'GET /healthz',
      'POST /orders/7/refund',
      'POST /orders/8/refund',
      `GET /${encodeURIComponent(HOSTILE)}`,
    ]) {
      await sidecar.ask(line, KEY.token({ ...SUPPORT, sub: line.includes('%') ? HOSTILE : 'u7' }))
    }
    // The explanation must be that of the revision which decided.
    await sidecar.publish(REPORTS)
    const ui = await openConsole(browser, sidecar, { hash: '#Decisions' })
    await ui.page.getByRole('img', { name: '3 allowed and 2 denied in the last 30 minutes' }).waitFor()
    await ui.press('POST /orders/8/refund', 'link')
    await ui.see(/support\[1\] needs that .*amount/, ui.region('Explanation'))
    await ui.look('decisions')
    await ui.press('policy.yaml, line 17', 'link')
    await ui.see('amount <= 500', ui.page.locator('.cm-activeLine'))
  })

  it("shows each revision's source and change of access, and rolls back", async () => {
    const sidecar = await startSidecar({ policy: REPORTS })
    await sidecar.publish(WIDER)
    const ui = await openConsole(browser, sidecar, { hash: '#History' })
    const source = ui.page.getByLabel('Source of the revision')
    await ui.see('reports/draft-*', ui.region('Change of access'))
    await ui.see('may now write their drafts', source)
    await ui.look('history')

    await ui.page.getByRole('list', { name: 'Revisions' }).getByRole('link').last().click()
    await ui.see('Everything else is denied', source)
    await ui.press('Roll back to this')
    await ui.see('0 gained, 1 lost.')
    expect(await sidecar.status('PUT /reports/draft-1', tokenFor('analyst'))).to.equal(403)
  })

  it('runs a draft as a shadow, shows where it disagrees, and promotes it', async () => {
    const sidecar = await startSidecar({ policy: REPORTS })
    const ui = await openConsole(browser, sidecar)
    await ui.see('No change in access.')
    await ui.write(WIDER)
    await ui.press('Run as shadow')
    await ui.see('The two have not disagreed.')
    expect(await sidecar.status('PUT /reports/draft-1', tokenFor('analyst'))).to.equal(403)
    await ui.see('1 newly allowed')
    await ui.see('PUT /reports/draft-1')
    await ui.look('shadow')
    await ui.press('Promote')
    await ui.see('This bundle has no shadow.')
    await eventually(async () => (await sidecar.status('PUT /reports/draft-1', tokenFor('analyst'))) === 200)
    await ui.press('Policy', 'link')
    await ui.see('This is the active revision.')
  })

  it('fills the cells of wildcards, and marks conditions and deny rules', async () => {
    const policy = `
roles:
  - { name: manager, permissions: [{ action: "*_order", resource: "*" }] }
  - { name: clerk, permissions: [{ action: [read_order, refund_order], resource: orders/*, if: claims.level > 1 }] }
  - { name: intern, inherits: [manager] }
deny: [{ name: interns refund nothing, roles: [intern], action: refund_order }]`
    const ui = await openConsole(browser, await startSidecar({ policy }), { hash: '#Matrix' })
    await ui.see('interns refund nothing')
    const readRow = (role) =>
      ui.page
        .getByRole('row', { name: new RegExp(`^${role}`) })
        .getByRole('cell')
        .allInnerTexts()
    expect(await ui.page.getByRole('columnheader').allInnerTexts()).to.deep.equal([
      'Role',
      'read_order',
      'refund_order',
      '*_order',
    ])
    expect((await readRow('manager'))[1]).to.match(/^allowed/)
    expect((await readRow('clerk'))[1]).to.match(/^limited.*claims\.level > 1/s)
    expect((await readRow('intern'))[1]).to.match(/^denied.*interns refund nothing/s)
    await ui.look('matrix')
  })

  it('shows a publisher only their own bundles, and lets them start another', async () => {
    const sidecar = await startSidecar({ config: TEAMS })
    await sidecar.publish(BASELINE, 'platform')
    for (const bundle of ['shop', 'billing']) await sidecar.publish(granting('clerk', 'read'), bundle)
    const ui = await openConsole(browser, sidecar, { token: tokenFor('team-shop') })
    await ui.see('1 of 1 proved', ui.region("The baseline's guarantees"))
    const bundles = ui.page.getByLabel('Bundle', { exact: true })
    expect(await bundles.locator('option').allInnerTexts()).to.deep.equal(['shop', 'New bundle…'])
    expect(await ui.page.getByRole('navigation').getByRole('link').allInnerTexts()).not.to.include('Projects')

    ui.promptAnswers.push('shop-eu')
    await bundles.selectOption('+')
    await ui.see('Nothing is published yet.')
    await ui.write(granting('clerk', 'delete'))
    await ui.see('0 of 1 proved')
    await ui.write(granting('clerk', 'write'))
    await ui.press('Publish')
    await ui.see('Published as revision')
    await ui.page.goto(`${sidecar.url}/console#History?bundle=billing`)
    await ui.see('may not publish the bundle')
  })

  it('manages projects, and shows reconciliation', async () => {
    const store = await startServer(() => 503)
    const sidecar = await startSidecar({
      policy: `${REPORTS}project_roles: [{ name: member }]\n`,
      config: { reconcile: { minio: { url: store.url, access_key: 'a', secret_key: 'b' } } },
    })
    const ui = await openConsole(browser, sidecar, { hash: '#Projects' })
    await ui.fill('Name', 'lung')
    await ui.press('Create project')
    await ui.press('lung')
    await ui.page.getByRole('option', { name: 'member' }).waitFor({ state: 'attached' })
    await ui.fill('User', HOSTILE)
    await ui.press('Add member')
    await ui.page.getByRole('cell', { name: HOSTILE, exact: true }).waitFor()
    await ui.look('projects')
    await ui.press('Reconciliation', 'link')
    await ui.see('answered 503')
    await ui.look('reconciliation')
  })
})

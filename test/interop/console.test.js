import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from 'chai'
import { chromium } from 'playwright-core'
import { defer } from '../support/cleanup.js'
import { ADMIN_TOKEN } from '../support/client.js'
import { startServer } from '../support/http.js'
import { peer } from '../support/peers.js'
import { projectPath } from '../support/processes.js'
import { tokenFor } from '../support/provider.js'
import { startSidecar } from '../support/sidecar.js'

const HOSTILE = '<img src=x onerror=alert(1)>'
const POLICY = `${readFileSync(projectPath('examples/quickstart/policy.yaml'), 'utf8')}project_roles: [{ name: member }]\n`

// With SCREENSHOTS=FOLDER, it keeps a picture of each view.
describe('the console in real Chromium', () => {
  it('edits, locates an error, shows the diff, publishes, explains and rolls back, with names as text', async function () {
    this.timeout(300_000)
    const store = await startServer(() => 503)
    const sidecar = await startSidecar({
      policy: POLICY,
      config: { reconcile: { minio: { url: store.url, access_key: 'a', secret_key: 'b' } } },
    })
    const browser = await chromium.launch({ executablePath: peer('chromium') })
    defer(() => browser.close())
    const page = await browser.newPage({ viewport: { width: 1200, height: 640 } })
    const troubles = []
    page.on('pageerror', ({ message }) => troubles.push(message))
    page.on('console', (message) => /Content Security Policy/.test(message.text()) && troubles.push(message.text()))
    page.on('request', (request) => request.url().startsWith(sidecar.url) || troubles.push(request.url()))
    page.on('dialog', (dialog) => (dialog.type() === 'confirm' ? dialog.accept() : troubles.push('alert')))
    const see = (text) => page.getByText(text).first().waitFor()
    const press = (name, role = 'button') => page.getByRole(role, { name, exact: true }).first().press('Enter')
    const picture = (name) =>
      process.env.SCREENSHOTS && page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}.png`) })
    const write = async (text) => {
      await page.getByLabel('Policy document').press('ControlOrMeta+a')
      await page.getByLabel('Policy document').evaluate((element, pasted) => {
        const clipboardData = new DataTransfer()
        clipboardData.setData('text/plain', pasted)
        element.dispatchEvent(new ClipboardEvent('paste', { clipboardData, bubbles: true, cancelable: true }))
      }, text)
    }

    await page.goto(`${sidecar.url}/console`)
    await page.getByLabel('Admin token').fill('wrong')
    await press('Sign in')
    await see('was not accepted')
    await page.getByLabel('Admin token').fill(ADMIN_TOKEN)
    await press('Sign in')
    await see('No change in access.')

    await write(POLICY.replace('inherits: [analyst]', 'inherits: [analist]'))
    await see('did you mean')
    await press('Line 7')
    expect([
      await page.locator('.cm-lintRange-error').innerText(),
      await page.getByRole('button', { name: 'Publish' }).isDisabled(),
    ]).to.deep.equal(['analist', true])
    await picture('error')
    await page.keyboard.press('Control+Delete')
    await page.keyboard.type('analyst')
    await see('No change in access.')

    const changed = POLICY.replace('write, resource: reports/*', 'write, resource: reports/draft-*').replace(
      '\nroutes:',
      '  - { name: auditor, inherits: [analyst] }\n\nroutes:',
    )
    await write(changed)
    await see('1 gained, 1 lost.')
    await picture('diff')
    await write(changed.replace('auditor', `"${HOSTILE}"`))
    await page.locator('aside').getByText(HOSTILE).first().waitFor()
    await press('Publish')
    await see('Published as revision')
    expect(await sidecar.status('PUT /reports/a', tokenFor('editor'))).to.equal(403)

    await press('Matrix', 'link')
    await page.getByRole('cell', { name: HOSTILE }).waitFor()
    await picture('matrix')
    await press('Try', 'link')
    await page.getByLabel('Request').fill('PUT /reports/a')
    await page.getByLabel('Roles').fill('editor')
    await press('Explain')
    await see('needs that the resource is reports/draft-*, but it is "reports/a"')
    await picture('try')

    await page.emulateMedia({ colorScheme: 'dark' })
    await press('History', 'link')
    await press('Roll back')
    await page.getByRole('row').nth(3).waitFor()
    expect(await sidecar.status('PUT /reports/a', tokenFor('editor'))).to.equal(200)
    await picture('history')
    await press('Decisions', 'link')
    await see('editor[0]')
    await picture('decisions')
    await press('Projects', 'link')
    await page.getByLabel('Name').fill('lung')
    await press('Create project')
    await press('lung')
    await page.getByRole('option', { name: 'member' }).waitFor({ state: 'attached' })
    await page.getByLabel('User').fill(HOSTILE)
    await press('Add member')
    await page.getByRole('cell', { name: HOSTILE, exact: true }).waitFor()
    await picture('projects')
    await press('Reconciliation', 'link')
    await see('answered 503')
    await picture('reconciliation')
    await press('Policy', 'link')
    await see('No change in access.')
    await picture('dark')
    expect([troubles, await page.locator('img').count()]).to.deep.equal([[], 0])
  })
})

import { join } from 'node:path'
import { expect } from 'chai'
import { defer } from './cleanup.js'
import { ADMIN_TOKEN } from './client.js'

const LOOKS = [
  { width: 1280, height: 800, colorScheme: 'light' },
  { width: 1280, height: 800, colorScheme: 'dark' },
  { width: 390, height: 844, colorScheme: 'light' },
  { width: 390, height: 844, colorScheme: 'dark' },
]

/**
 * Opens a sidecar's console in a browser profile of its own, and signs in unless `token` is null. The test fails if the page
 * throws, breaks its content security policy, calls another host or shows an image.
 */
export async function openConsole(browser, sidecar, { token = ADMIN_TOKEN, hash = '' } = {}) {
  const context = await browser.newContext({ viewport: LOOKS[0] })
  const page = await context.newPage()
  const troubles = []
  const promptAnswers = []
  page.setDefaultTimeout(60_000)
  page.on('pageerror', ({ message }) => troubles.push(message))
  page.on('console', (message) => /Content Security Policy/.test(message.text()) && troubles.push(message.text()))
  page.on('request', (request) => request.url().startsWith(sidecar.url) || troubles.push(request.url()))
  page.on('dialog', (dialog) =>
    dialog.type() === 'alert'
      ? troubles.push('alert')
      : dialog.accept(dialog.type() === 'prompt' ? promptAnswers.shift() : undefined),
  )
  defer(async () => {
    const images = await page.locator('img[src]:not([src^="data:"])').count()
    await context.close()
    expect({ troubles, images }).to.deep.equal({ troubles: [], images: 0 })
  })

  const editor = page.getByLabel('Policy document')
  const ui = {
    page,
    editor,
    promptAnswers,
    region: (name) => page.getByRole('region', { name, exact: true }),
    button: (name) => page.getByRole('button', { name, exact: true }).first(),
    see: (text, within = page) => within.getByText(text).first().waitFor(),
    /** Uses the keyboard, and so also shows that each control can be reached by it. */
    async press(name, role = 'button') {
      const control = page.getByRole(role, { name, exact: true, disabled: false }).first()
      await control.press('Enter')
    },
    fill: (label, text) => page.getByLabel(label, { exact: true }).fill(text),
    async signIn(given) {
      await page.getByLabel('Admin token').fill(given)
      await ui.press('Sign in')
    },
    async write(text) {
      await editor.press('ControlOrMeta+a')
      await editor.evaluate((element, pasted) => {
        const clipboardData = new DataTransfer()
        clipboardData.setData('text/plain', pasted)
        element.dispatchEvent(new ClipboardEvent('paste', { clipboardData, bubbles: true, cancelable: true }))
      }, text)
    },
    /** Checks that the page fits a wide and a narrow window. With SCREENSHOTS=FOLDER, it keeps a picture of each look. */
    async look(name) {
      for (const { colorScheme, ...size } of LOOKS) {
        await page.setViewportSize(size)
        await page.emulateMedia({ colorScheme })
        // The editor measures its lines again in the next frames.
        await page.evaluate(() => new Promise((resolve) => setTimeout(() => requestAnimationFrame(resolve), 100)))
        const width = await page.evaluate(() => document.documentElement.scrollWidth)
        expect(width, `${name} in ${size.width} pixels`).to.be.at.most(size.width)
        if (!process.env.SCREENSHOTS) continue
        const path = join(process.env.SCREENSHOTS, `${name}-${size.width}-${colorScheme}.png`)
        await page.screenshot({ path, fullPage: size.width < 800, caret: 'initial' })
      }
      await page.setViewportSize(LOOKS[0])
    },
  }
  await page.goto(`${sidecar.url}/console${hash}`)
  if (token !== null) await ui.signIn(token)
  return ui
}

import { randomBytes } from 'node:crypto'
import { readFile } from 'node:fs/promises'
import type { Response } from 'express'
import { resolvePackagePath } from '../../lib/package-files.js'
import { sendText } from '../server/respond.js'
import type { Route } from '../server/route.js'

/** Serves the console's page and its files. They hold no data: all of that comes from the admin API. */
export function createConsoleRoutes(): Route[] {
  return [
    {
      method: 'get',
      path: '/console',
      access: 'open',
      needs: 'memory',
      summary: 'The web console',
      answer: 'text/html',
      handle: ({ response }) => sendPage(response),
    },
    {
      method: 'get',
      path: '/policy.schema.json',
      access: 'open',
      needs: 'memory',
      summary: 'The JSON Schema of a policy document, for editors',
      answer: { type: 'object' },
      handle: async ({ response }) =>
        send(response, 'application/json', await readFile(resolvePackagePath('dist/policy.schema.json'))),
    },
    serveFile('app.js', 'text/javascript'),
    serveFile('app.css', 'text/css'),
  ]
}

function serveFile(name: string, type: `text/${string}`): Route {
  return {
    method: 'get',
    path: `/console/${name}`,
    access: 'open',
    needs: 'memory',
    summary: `The console's ${name}`,
    answer: type,
    handle: async ({ response }) => send(response, type, await readFile(resolvePackagePath(`dist/console/${name}`))),
  }
}

function sendPage(response: Response): void {
  // The editor adds a style sheet of its own, which the nonce lets in.
  const nonce = randomBytes(16).toString('base64')
  const directives = [
    "default-src 'none'",
    "script-src 'self'",
    `style-src 'self' 'nonce-${nonce}'`,
    "connect-src 'self'",
    'img-src data:',
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
  ]
  response.setHeader('Content-Security-Policy', directives.join('; '))
  send(response, 'text/html', renderPage(nonce))
}

function send(response: Response, type: string, body: string | Buffer): void {
  response.set({ 'X-Content-Type-Options': 'nosniff', 'Cache-Control': 'no-cache', 'Referrer-Policy': 'no-referrer' })
  sendText(response, 200, `${type}; charset=utf-8`, body)
}

function renderPage(nonce: string): string {
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="style-nonce" content="${nonce}">
<title>Postern</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="/console/app.css">
<script type="module" src="/console/app.js"></script>
<body></body>
</html>
`
}

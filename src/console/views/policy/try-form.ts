import type { FieldReader } from '../../components.js'

const SUBJECT_FIELDS = ['id', 'roles', 'groups', 'claims']
const HEADER_LINE = /^([\w-]+):\s*(.*)$/
const BEARER = /^bearer\s+/i

/**
 * Writes the form as the JSON of a request to explain. What the user typed as JSON goes in as it is, since the browser
 * would round a long number.
 */
export function readTryForm(readField: FieldReader): string {
  const token = readField('token').replace(BEARER, '')
  const hasSubject = SUBJECT_FIELDS.some((name) => readField(name) !== '')
  if (token && hasSubject) throw new Error('Give a token, or else a subject with its roles, groups and claims.')

  const request = readField('request')
  const attributes = readObject(readField, 'attributes')
  const owner = quote(readField('owner'))
  return joinMembers({
    request: JSON.stringify(request.startsWith('/') ? `GET ${request}` : request),
    token: quote(token),
    subject: hasSubject ? writeSubject(readField) : undefined,
    resource: attributes || owner ? joinMembers({ owner, attributes }) : undefined,
    headers: JSON.stringify(parseHeaders(readField('headers'))),
    ip: quote(readField('ip')),
    now: quote(readField('now')),
  })
}

function writeSubject(readField: FieldReader): string {
  return joinMembers({
    id: quote(readField('id')),
    roles: JSON.stringify(splitNames(readField('roles'))),
    groups: JSON.stringify(splitNames(readField('groups'))),
    claims: readObject(readField, 'claims'),
  })
}

/** Makes an object of members whose values are JSON already. */
export function joinMembers(members: Record<string, string | undefined>): string {
  const given = Object.entries(members).filter(([, json]) => json !== undefined)
  return `{${given.map(([name, json]) => `"${name}":${json}`).join(',')}}`
}

function quote(text: string | undefined): string | undefined {
  return text ? JSON.stringify(text) : undefined
}

function readObject(readField: FieldReader, name: string): string | undefined {
  const text = readField(name)
  if (text === '') return undefined
  try {
    JSON.parse(text)
    return text
  } catch {
    throw new Error(`The ${name} must be JSON, such as \`{"tenant": "acme"}\`.`)
  }
}

function parseHeaders(text: string): Record<string, string> {
  const headers = new Map<string, string>()
  for (const line of text.split('\n').filter((one) => one.trim() !== '')) {
    const [, spelled, value = ''] = HEADER_LINE.exec(line.trim()) ?? []
    if (spelled === undefined) throw new Error('Write each header on a line of its own, as `Name: value`.')
    const name = spelled.toLowerCase()
    if (headers.has(name)) throw new Error(`The header \`${name}\` is there twice.`)
    headers.set(name, value)
  }
  return Object.fromEntries(headers)
}

function splitNames(text: string): string[] {
  const names = text.split(',').map((name) => name.trim())
  return names.filter((name) => name !== '')
}

import { readFileSync } from 'node:fs'
import { expect } from 'chai'
import { projectPath } from './processes.js'
import { KEY } from './provider.js'
import { startSidecar } from './sidecar.js'

export const IMAGING = readFileSync(projectPath('examples/imaging/policy.yaml'), 'utf8')

export const userToken = (sub, claims) => KEY.token({ sub, groups: ['/imaging-users'], ...claims })
export const cookieFor = ({ id, name }) => ({ cookie: `Project=${encodeURIComponent(JSON.stringify({ name, id }))}` })

/** The imaging example with two projects: `lung`, which u1 works in and u2 leads, and `brain`, which u3 leads. */
export async function startImaging(options) {
  const sidecar = await startSidecar({ policy: IMAGING, defaultSoftware: 'convert', ...options })
  const create = async (name) =>
    (await sidecar.admin('POST', '/v1/projects', { name, description: `${name} – étude` })).json
  const [lung, brain] = [await create('lung'), await create('brain')]
  for (const [project, user, role] of [
    ['lung', 'u1', 'scientist'],
    ['lung', 'u2', 'lead'],
    ['brain', 'u3', 'lead'],
  ]) {
    expect((await sidecar.admin('PUT', `/v1/projects/${project}/members/${user}`, { role })).status).to.equal(204)
  }
  return { sidecar, lung, brain }
}

import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { stringify } from 'yaml'
import { z } from 'zod'
import { InvalidParameterError } from '../../lib/errors.js'
import { validate } from '../../lib/validate.js'
import { quote } from '../../policy/diagnostics.js'
import { readPolicy } from '../../policy/read/document.js'
import { readJsonFile } from '../json-file.js'
import { Remote, type RemoteFlags } from '../remote.js'

const named = z.object({
  name: z.string(),
  description: z
    .string()
    .nullish()
    .transform((text) => text ?? undefined),
})
const READ = ['s3:GetBucketLocation', 's3:GetObject', 's3:ListBucket']
/** What Kaapana's own storage policies allow, by the claim that names them. */
const S3_ACTIONS = new Map(
  Object.entries({ read_project: READ, admin_project: [...READ, 's3:PutObject', 's3:DeleteObject'] }),
)

/** Reads Kaapana's five initial-data files. Rights and roles become a document; projects that are new are created. */
export async function run(
  folder: string,
  flags: RemoteFlags & { output?: string; projects: boolean },
): Promise<undefined> {
  const read = async <T>(name: string, item: z.ZodType<T>): Promise<T[]> =>
    validate(z.array(item), await readJsonFile(join(folder, name)), name)
  const rights = await read('initial_rights.json', named.extend({ claim_key: z.string(), claim_value: z.string() }))
  const roles = await read('initial_roles.json', named)
  const mapping = await read(
    'initial_roles_rights_mapping.json',
    z.object({ role: z.string(), rights: z.array(z.string()) }),
  )
  const projects = await read('initial_projects.json', named)
  const software = (await read('default_software.json', z.object({ software_uuid: z.string() }))).map(
    (one) => one.software_uuid,
  )

  const stray = mapping.find(({ role }) => !roles.some(({ name }) => name === role))
  if (stray)
    throw new InvalidParameterError(
      `the mapping names the role ${quote(stray.role)}, which initial_roles.json does not have`,
    )
  const sections = {
    rights: rights.map((right) => ({
      ...right,
      s3: right.claim_key === 'policy' ? S3_ACTIONS.get(right.claim_value) : undefined,
    })),
    project_roles: roles.map((role) => ({
      ...role,
      rights: mapping.filter((one) => one.role === role.name).flatMap((one) => one.rights),
    })),
  }
  const document = stringify(sections, { aliasDuplicateObjects: false })
  await readPolicy([{ name: flags.output ?? 'rights.yaml', bytes: Buffer.from(document) }])
  if (flags.output) await writeFile(flags.output, document, { flag: 'wx' })
  else process.stdout.write(document)
  if (flags.projects) await createProjects(await Remote.connect(flags), projects, software)
  console.error(`For later projects, serve with POSTERN_DEFAULT_SOFTWARE=${software.join(',')}`)
}

async function createProjects(remote: Remote, projects: z.output<typeof named>[], software: string[]): Promise<void> {
  const existing = new Set((await remote.list<{ name: string }>('/v1/projects')).map(({ name }) => name))
  for (const project of projects.filter(({ name }) => !existing.has(name))) {
    const { id } = await remote.json<{ id: string }>('POST', '/v1/projects', project)
    for (const one of software) await remote.send('PUT', `/v1/projects/${id}/software/${encodeURIComponent(one)}`)
    console.error(`created the project ${project.name}`)
  }
}

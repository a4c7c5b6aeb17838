import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { stringify } from 'yaml'
import { z } from 'zod'
import { InvalidParameterError } from '../../lib/errors.js'
import { stringifyJson } from '../../lib/json.js'
import { validate } from '../../lib/validate.js'
import { quote } from '../../policy/diagnostics.js'
import { readPolicy } from '../../policy/read/document.js'
import { readJsonFile } from '../json-file.js'
import { print, printNote } from '../output.js'
import { Remote, type RemoteFlags } from '../remote.js'

type Flags = RemoteFlags & { output?: string; projects: boolean }

const namedSchema = z.object({
  name: z.string(),
  description: z
    .string()
    .nullish()
    .transform((text) => text ?? undefined),
})
const rightSchema = namedSchema.extend({ claim_key: z.string(), claim_value: z.string() })
const roleRightsSchema = z.object({ role: z.string(), rights: z.array(z.string()) })
const softwareSchema = z.object({ software_uuid: z.string() })

/** The content of Kaapana's five initial-data files. */
interface InitialData {
  rights: z.output<typeof rightSchema>[]
  roles: z.output<typeof namedSchema>[]
  roleRights: z.output<typeof roleRightsSchema>[]
  projects: z.output<typeof namedSchema>[]
  softwareIds: string[]
}

const S3_READ_ACTIONS = ['s3:GetBucketLocation', 's3:GetObject', 's3:ListBucket']
/** Kaapana's own storage policies allow these actions. Each is named by a value of the `policy` claim. */
const S3_ACTIONS = new Map([
  ['read_project', S3_READ_ACTIONS],
  ['admin_project', [...S3_READ_ACTIONS, 's3:PutObject', 's3:DeleteObject']],
])

/** Kaapana's own roles in OpenSearch allow these. Each is named by a value of the `opensearch` claim. */
const SEARCH_ACTIONS = new Map([
  ['read_project', ['read', 'cluster_composite_ops_ro']],
  ['admin_project', ['data_access', 'indices:admin/mappings/get', 'cluster_composite_ops']],
])

/** Imports Kaapana's initial data. Its rights and roles become a document, and its new projects are created. */
export async function run(folder: string, flags: Flags): Promise<undefined> {
  const data = await readInitialData(folder)
  requireKnownRoles(data)
  const document = buildDocument(data)
  // Reading the document throws if it is not a valid policy, before anything has been written.
  await readPolicy([{ name: flags.output ?? 'rights.yaml', bytes: Buffer.from(document) }])

  if (flags.output) await writeFile(flags.output, document, { flag: 'wx' })
  else if (!flags.json) print(document.trimEnd())

  const created = flags.projects ? await createMissingProjects(await Remote.connect(flags), data) : []
  if (flags.json) print(stringifyJson({ document, created, default_software: data.softwareIds }, 2))
  printNote(`For later projects, serve with POSTERN_DEFAULT_SOFTWARE=${data.softwareIds.join(',')}`)
}

async function readInitialData(folder: string): Promise<InitialData> {
  const rights = await readList(folder, 'initial_rights.json', rightSchema)
  const roles = await readList(folder, 'initial_roles.json', namedSchema)
  const roleRights = await readList(folder, 'initial_roles_rights_mapping.json', roleRightsSchema)
  const projects = await readList(folder, 'initial_projects.json', namedSchema)
  const software = await readList(folder, 'default_software.json', softwareSchema)
  const softwareIds = software.map(({ software_uuid }) => software_uuid)
  return { rights, roles, roleRights, projects, softwareIds }
}

async function readList<T>(folder: string, toFileName: string, itemSchema: z.ZodType<T>): Promise<T[]> {
  const content = await readJsonFile(join(folder, toFileName))
  return validate(z.array(itemSchema), content, toFileName)
}

function requireKnownRoles({ roles, roleRights }: InitialData): void {
  const knownRoles = new Set(roles.map(({ name }) => name))
  for (const { role } of roleRights) {
    if (knownRoles.has(role)) continue
    throw new InvalidParameterError(`the mapping names the role ${quote(role)}, which initial_roles.json does not have`)
  }
}

/** Builds the YAML text of a document with the sections `rights` and `project_roles`. */
function buildDocument(data: InitialData): string {
  const rights = data.rights.map((right) => {
    const s3 = right.claim_key === 'policy' ? S3_ACTIONS.get(right.claim_value) : undefined
    const opensearch = right.claim_key === 'opensearch' ? SEARCH_ACTIONS.get(right.claim_value) : undefined
    return { ...right, s3, opensearch }
  })
  const projectRoles = data.roles.map((role) => {
    const mappings = data.roleRights.filter((mapping) => mapping.role === role.name)
    return { ...role, rights: mappings.flatMap((mapping) => mapping.rights) }
  })
  return stringify({ rights, project_roles: projectRoles }, { aliasDuplicateObjects: false })
}

/** Gives the names of the projects that it has created. */
async function createMissingProjects(remote: Remote, { projects, softwareIds }: InitialData): Promise<string[]> {
  const existing = await remote.list<{ name: string }>('/v1/projects')
  const existingNames = new Set(existing.map(({ name }) => name))
  const missing = projects.filter(({ name }) => !existingNames.has(name))
  for (const project of missing) {
    const { id } = await remote.sendJson<{ id: string }>('POST', '/v1/projects', project)
    for (const softwareId of softwareIds) {
      await remote.send('PUT', `/v1/projects/${id}/software/${encodeURIComponent(softwareId)}`)
    }
    printNote(`created the project ${project.name}`)
  }
  return missing.map(({ name }) => name)
}

import { escapeAsUnicode, type JsonObject } from '../lib/json.js'

/** As it is stored. A deleted project keeps its record, so that tokens which still name it gain nothing. */
export interface Project {
  id: string
  name: string
  description: string
  external_id?: string
  /** Counts projects from 1, for services that need a number. */
  int_id: number
  software: string[]
  /** The `sub` that the identity provider gave the system user, when that is not its name. */
  system_subject?: string
  deleted?: true
}

export const BUCKET_PREFIX = 'project-'

/** It must fit a bucket's name and a Kubernetes namespace's, after the prefix. */
export const PROJECT_NAME = /^[a-z0-9](?:[a-z0-9-]{0,53}[a-z0-9])?$/
/** It stands in claims and in the names of storage policies. */
export const PROJECT_ID = /^[A-Za-z0-9][A-Za-z0-9-]{0,63}$/
export const SYSTEM_USER = /^project-.+-system-user$/

export function nameBucket({ name }: Project): string {
  return BUCKET_PREFIX + name
}

export function nameSystemUser({ name }: Project): string {
  return `project-${name}-system-user`
}

/** Kaapana's project object. */
export function describeProject(project: Project): JsonObject {
  const { id, name, description, external_id = null, int_id } = project
  const bucket = nameBucket(project)
  return {
    id,
    external_id,
    name,
    int_id,
    description,
    kubernetes_namespace: bucket,
    s3_bucket: bucket,
    opensearch_index: `project_${name}`,
  }
}

/** JSON in ASCII alone, which every proxy passes on as it is. */
export function projectHeader(described: JsonObject): string {
  return escapeAsUnicode(JSON.stringify(described), /[^ -~]/g)
}

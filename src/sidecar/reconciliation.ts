import type { Revoke } from '../identity/revocations.js'
import type { Metrics } from '../observe/metrics.js'
import type { Sample } from '../observe/tally.js'
import type { Projects } from '../projects/projects.js'
import type { DriverStatus } from '../reconcile/controller.js'
import type { Driver } from '../reconcile/drivers/driver.js'
import { iamApi } from '../reconcile/drivers/iam.js'
import { keycloakDriver } from '../reconcile/drivers/keycloak/driver.js'
import { minioApi } from '../reconcile/drivers/minio.js'
import { objectStoreDriver } from '../reconcile/drivers/object-store.js'
import { Reconciler, type ReconcilerParts } from '../reconcile/reconciler.js'
import type { Sections } from '../settings/sections.js'
import type { Journal } from '../store/journal.js'
import type { Store } from '../store/store.js'
import type { Jobs } from './worker/jobs.js'

type Config = NonNullable<Sections['reconcile']>

interface Parts extends Pick<ReconcilerParts, 'snapshotRef' | 'directory' | 'log'> {
  store: Store
  journal: Journal
  projects: Projects
  revoke: Revoke
  jobs: Pick<Jobs, 'buildProvision'>
  metrics: Metrics
  closing: AbortSignal
}

/** Starts a controller for each configured service. None of them is ever waited for. */
export function startReconciler(config: Config, parts: Parts): Reconciler {
  const { store, snapshotRef, directory, journal, jobs, metrics, log, closing } = parts
  const reconciler = new Reconciler(driversOf(config, parts), config, {
    snapshotRef,
    directory,
    log,
    buildProvision: jobs.buildProvision,
    asOnlyOne: (name, work) => store.asOnlyOne(name, work),
  })
  const { controllers } = reconciler
  const wake = (): void => {
    for (const controller of controllers) controller.wake()
  }
  snapshotRef.on(
    'swap',
    (next, previous) => next.bundles.get(config.bundle) !== previous.bundles.get(config.bundle) && wake(),
  )
  journal.on('change', (kinds) => (kinds.has('project') || kinds.has('member')) && wake())
  for (const controller of controllers) controller.keepInLine(closing)

  const each = (read: (status: DriverStatus) => number) => (): Sample[] =>
    controllers.map(({ name, status }) => ({ labels: { driver: name }, value: read(status) }))
  metrics.add(
    'gauge',
    'postern_reconcile_failing',
    "Whether a driver's latest run failed.",
    each(({ state }) => Number(state === 'failed')),
  )
  metrics.add(
    'gauge',
    'postern_reconcile_last_success_timestamp_seconds',
    'When it last succeeded.',
    each(({ last_success }) => Date.parse(last_success ?? '') / 1000 || 0),
  )
  metrics.add(
    'counter',
    'postern_reconcile_changes_total',
    'Changes that it has applied.',
    each(({ applied }) => applied),
  )
  metrics.add(
    'counter',
    'postern_reconcile_failures_total',
    'Runs of it that failed.',
    each(({ failures }) => failures),
  )
  return reconciler
}

function driversOf(
  { keycloak, iam, minio, owner, revoke_on_loss }: Config,
  { directory, projects, revoke: revokeTokens }: Parts,
): Driver[] {
  const onSystemUser = async (name: string, subject: string): Promise<void> => {
    const project = directory.findBySystemUser(name)
    if (project && project.system_subject !== subject)
      await projects.update(project.id, { system_subject: subject }, 'reconcile')
  }
  const revoke = (subjects: string[]): Promise<void> =>
    revokeTokens(
      subjects.map((value) => ({ of: 'subject', value })),
      Date.now() / 1000,
    )
  return [
    ...(iam ? [objectStoreDriver('iam', iamApi(iam), owner)] : []),
    ...(minio ? [objectStoreDriver('minio', minioApi(minio), owner)] : []),
    ...(keycloak
      ? [keycloakDriver(keycloak, owner, { onSystemUser, revoke: revoke_on_loss ? revoke : undefined })]
      : []),
  ]
}

import type { Services } from '../api/server/services.js'
import type { Sample } from '../observe/tally.js'
import type { DriverStatus } from '../reconcile/controller.js'
import type { Driver } from '../reconcile/drivers/driver.js'
import { iamApi } from '../reconcile/drivers/iam.js'
import { keycloakDriver } from '../reconcile/drivers/keycloak/driver.js'
import { minioApi } from '../reconcile/drivers/minio.js'
import { objectStoreDriver } from '../reconcile/drivers/object-store.js'
import { Reconciler } from '../reconcile/reconciler.js'
import type { Sections } from '../settings/sections.js'

type Config = NonNullable<Sections['reconcile']>

/** Starts a controller for each configured service. None of them is ever waited for. */
export function startReconciler(config: Config, services: Services): Reconciler {
  const { catalog, journal, metrics, closing } = services
  const reconciler = new Reconciler(driversOf(config, services), config, services)
  const { controllers } = reconciler
  const wake = (): void => {
    for (const controller of controllers) controller.wake()
  }
  catalog.on(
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
  { directory, projects, revocations }: Services,
): Driver[] {
  const onSystemUser = async (name: string, subject: string): Promise<void> => {
    const project = directory.findBySystemUser(name)
    if (project && project.system_subject !== subject)
      await projects.update(project.id, { system_subject: subject }, 'reconcile')
  }
  const revoke = (subjects: string[]): Promise<void> =>
    revocations.revoke(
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

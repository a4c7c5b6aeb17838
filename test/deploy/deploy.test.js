import { expect } from 'chai'
import { parseAllDocuments } from 'yaml'
import { tempFile } from '../support/cleanup.js'
import { peer } from '../support/peers.js'
import { mustRun, projectPath, run } from '../support/processes.js'
import { REPORTS } from '../support/sidecar.js'

const CHART = projectPath('deploy/helm/postern')

describe('the chart and the Dockerfile', function () {
  // Helm and hadolint are installed the first time.
  this.timeout(900_000)
  const render = async (values) => {
    const text = await mustRun(peer('helm'), [
      'template',
      'postern',
      CHART,
      '--values',
      tempFile('values.json', values),
    ])
    return Object.fromEntries(parseAllDocuments(text).map((document) => [document.get('kind'), document.toJS()]))
  }

  it('pass `helm lint` and `hadolint`', async () => {
    expect(await mustRun(peer('helm'), ['lint', '--strict', CHART])).to.include('0 chart(s) failed')
    expect(await mustRun(peer('hadolint'), [projectPath('deploy/Dockerfile')])).to.equal('')
  })

  it('render one replica with a volume, and the policy as it was written', async () => {
    const objects = await render({ policy: REPORTS, config: { audience: 'api' } })
    expect(objects).to.have.keys(
      'ConfigMap',
      'Secret',
      'PersistentVolumeClaim',
      'Deployment',
      'Service',
      'Middleware',
      'NetworkPolicy',
    )
    expect(objects.ConfigMap.data).to.deep.equal({ 'config.yaml': '{"audience":"api"}', 'policy.yaml': REPORTS })
  })

  it('render several replicas only with a shared state', async () => {
    const objects = await render({
      replicas: 3,
      secrets: { POSTERN_STATE: 'postgres://db/postern' },
      serviceMonitor: { enabled: true },
    })
    expect(objects)
      .to.include.keys('PodDisruptionBudget', 'ServiceMonitor')
      .and.not.to.have.property('PersistentVolumeClaim')
    expect((await run(peer('helm'), ['template', CHART, '--set', 'replicas=2'])).stderr).to.include(
      'need a shared state',
    )
  })
})

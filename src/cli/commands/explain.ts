import type { Explanation } from '../../analyze/explain/step.js'
import { formatExplanation } from '../explanation-report.js'
import { printResult } from '../output.js'
import { Remote, type RemoteFlags } from '../remote.js'

export async function run(id: string, flags: RemoteFlags): Promise<undefined> {
  const remote = await Remote.connect(flags)
  const explanation = await remote.sendJson<Explanation>('GET', `/v1/decisions/${encodeURIComponent(id)}/explanation`)
  printResult(flags, explanation, formatExplanation(explanation))
}

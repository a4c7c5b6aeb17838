import { installOpa } from '../../compile/opa/install.js'
import { UsageError } from '../../lib/errors.js'
import { isHttpUrl } from '../../lib/http-client/call.js'
import { printNote, printResult } from '../output.js'

export async function run(flags: { releaseUrl?: string; json?: boolean }): Promise<undefined> {
  const { releaseUrl } = flags
  if (releaseUrl !== undefined && !isHttpUrl(releaseUrl))
    throw new UsageError('--release-url must be an http or https URL')
  const path = await installOpa({ releaseUrl, onProgress: printNote })
  printResult(flags, { path }, path)
}

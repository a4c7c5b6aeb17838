import { readdirSync, readFileSync } from 'node:fs'
import type { UploadLimits } from '../lib/limits.js'
import { packagePath } from '../lib/package-files.js'
import type { Diagnostic } from '../policy/diagnostics.js'
import type { CustomRego, TestCase } from '../policy/model.js'
import { readPolicy } from '../policy/read/document.js'
import type { SourceFile } from '../policy/source/parse.js'
import { type Modules, type Translation, translate } from './translate/translate.js'

export interface TranslatedDocument extends Translation {
  warnings: Diagnostic[]
  custom?: CustomRego
  tests: TestCase[]
}

let library: Modules | undefined

/** Everything before the compiler. It takes and gives plain values, so that it can run in a worker thread. */
export async function translateDocument(
  files: SourceFile[],
  root: string,
  limits: UploadLimits,
): Promise<TranslatedDocument> {
  library ??= readLibrary()
  const { policy, warnings } = await readPolicy(files, limits)
  return { ...translate(policy, root, library), warnings, custom: policy.custom, tests: policy.tests }
}

function readLibrary(): Modules {
  const names = readdirSync(packagePath('rego')).filter((name) => /(?<!_test)\.rego$/.test(name))
  return Object.fromEntries(names.sort().map((name) => [name, readFileSync(packagePath(`rego/${name}`), 'utf8')]))
}

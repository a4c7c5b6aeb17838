export const KIB = 1024
export const MIB = 1024 * KIB

/** Bounds on what an upload may cost. Each is the setting of the same name. */
export interface UploadLimits {
  maxDocumentBytes: number
  maxBundleBytes: number
  maxUnpackedBytes: number
  maxNesting: number
  /** The number of characters that YAML aliases may add to a document. */
  maxAliasExpansion: number
  /** The number of rows that the tables may have. A permission takes one for each pair of an action and a pattern. */
  maxRows: number
  /** The longest that compiling an upload may take, in seconds. */
  compileTimeout: number
}

export const DEFAULT_LIMITS: UploadLimits = {
  maxDocumentBytes: 16 * MIB,
  maxBundleBytes: 64 * MIB,
  maxUnpackedBytes: 256 * MIB,
  maxNesting: 64,
  maxAliasExpansion: 4 * MIB,
  maxRows: 1_000_000,
  compileTimeout: 60,
}

/** The longest that one evaluation of a user's own Rego may run, in seconds. */
export const DEFAULT_EVAL_TIMEOUT = 1

/** Picks the limits out of some options, and takes the default for each that is not set. */
export function resolveLimits(options: Partial<UploadLimits>): UploadLimits {
  const limits = { ...DEFAULT_LIMITS }
  const names = Object.keys(limits) as (keyof UploadLimits)[]
  for (const name of names) limits[name] = options[name] ?? limits[name]
  return limits
}

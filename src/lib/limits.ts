export const KIB = 1024
export const MIB = 1024 * KIB

/** Bounds on what an upload may cost. Each is the setting of the same name. */
export interface UploadLimits {
  maxDocumentBytes: number
  maxBundleBytes: number
  maxUnpackedBytes: number
  maxNesting: number
  /** Characters that YAML aliases may add to a document. */
  maxAliasExpansion: number
  /** Table rows: permissions times their actions times their patterns. */
  maxRows: number
  /** In seconds. */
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

/** The limits among some options, and the default for each that is left out. */
export function resolveLimits(options: Partial<UploadLimits>): UploadLimits {
  const limits = { ...DEFAULT_LIMITS }
  for (const name of Object.keys(limits) as (keyof UploadLimits)[]) limits[name] = options[name] ?? limits[name]
  return limits
}

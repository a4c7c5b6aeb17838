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

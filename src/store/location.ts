/** As `--state`, keeps nothing across restarts. */
export const IN_MEMORY = ':memory:'
export const DEFAULT_STATE = './.postern'

export function isPostgresUrl(state: string): boolean {
  return /^postgres(?:ql)?:\/\//.test(state)
}

/** Where the files of `--dev` go. */
export function findStateFolder(state: string): string {
  return state === IN_MEMORY || isPostgresUrl(state) ? DEFAULT_STATE : state
}

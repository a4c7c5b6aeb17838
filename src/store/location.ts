/** With this value of `--state`, nothing is kept across restarts. */
export const IN_MEMORY = ':memory:'
export const DEFAULT_STATE = './.postern'

export function isPostgresUrl(state: string): boolean {
  return /^postgres(?:ql)?:\/\//.test(state)
}

/** Gives the folder for the files of `--dev`: the state folder, or the default one if the state is elsewhere. */
export function findStateFolder(state: string): string {
  return state === IN_MEMORY || isPostgresUrl(state) ? DEFAULT_STATE : state
}

/** As `--state`, keeps nothing across restarts. */
export const IN_MEMORY = ':memory:'

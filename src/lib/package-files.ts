import { readFileSync } from 'node:fs'

/** Locates a file or folder that ships in the package, by its path from the package's root. */
export function resolvePackagePath(path: string): URL {
  return new URL(`../../${path}`, import.meta.url)
}

export function readPackageJson<T>(path: string): T {
  return JSON.parse(readFileSync(resolvePackagePath(path), 'utf8'))
}

export const VERSION: string = readPackageJson<{ version: string }>('package.json').version

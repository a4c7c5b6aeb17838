import { readFileSync } from 'node:fs'
import { readFile } from 'node:fs/promises'
import { decodeText } from './encoding.js'

export function readTextFile(path: string): string {
  return decodeText(readFileSync(path))
}

export async function loadTextFile(path: string): Promise<string> {
  return decodeText(await readFile(path))
}

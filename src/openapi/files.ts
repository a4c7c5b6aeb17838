import { readFile } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { describeError, UsageError } from '../lib/errors.js'
import { parsePointer } from '../lib/json-pointer.js'
import type { UploadLimits } from '../lib/limits.js'
import { type Problems, quote } from '../policy/diagnostics.js'
import { decode } from '../policy/source/decode.js'
import { Node } from '../policy/source/tree.js'
import { parseYaml } from '../policy/source/yaml.js'

const MAX_REFERENCES_IN_A_ROW = 32
const HAS_SCHEME_OR_ROOT = /^(?:[a-z][a-z\d+.-]*:|\/)/i

/** The files of one OpenAPI description. It follows `$ref` within a file and to a relative path, and never fetches a URL. */
export class ApiFiles {
  readonly #limits: UploadLimits
  readonly #problems: Problems
  readonly #trees = new Map<string, Node | undefined>()

  constructor(limits: UploadLimits, problems: Problems) {
    this.#limits = limits
    this.#problems = problems
  }

  /** Gives nothing for a file with errors, after reporting them. Throws if the file cannot be read at all. */
  async read(path: string): Promise<Node | undefined> {
    if (this.#trees.has(path)) return this.#trees.get(path)
    const bytes = await readFile(path).catch((cause) => {
      throw new UsageError(`${path} cannot be read: ${describeError(cause)}`, { cause })
    })
    const source = decode(path, bytes, this.#problems)
    const tree = source && parseYaml(source, this.#limits, this.#problems, { hasProse: true })
    this.#trees.set(path, tree)
    return tree
  }

  /** Gives the map that a node stands for. Keys beside a `$ref` win over those of its target. */
  async resolveMap(node: Node, what: string, depth = 0): Promise<Node | undefined> {
    if (!node.entries) return this.#report(node, `${what} must be a map`)
    const reference = node.get('$ref')
    if (!reference) return node
    if (depth === MAX_REFERENCES_IN_A_ROW) return this.#report(reference, 'these references go round in a circle')

    const target = await this.#follow(reference)
    const resolved = target && (await this.resolveMap(target, what, depth + 1))
    if (!resolved?.entries) return undefined
    const entries = new Map([...resolved.entries, ...node.entries])
    entries.delete('$ref')
    return new Node(resolved.source, resolved.offset, entries)
  }

  async #follow(reference: Node): Promise<Node | undefined> {
    const text = reference.text ?? ''
    if (HAS_SCHEME_OR_ROOT.test(text)) {
      const help = 'join the description into one file first, or refer to a relative path'
      return this.#report(reference, `the reference ${quote(text)} is not followed`, help)
    }
    try {
      const [path = '', pointer = ''] = text.split('#').map(decodeURIComponent)
      const ownFile = reference.source.file
      const tree = await this.read(path === '' ? ownFile : join(dirname(ownFile), path))
      const target = tree && parsePointer(pointer).reduce<Node | undefined>((parent, key) => parent?.get(key), tree)
      return target ?? this.#report(reference, `the reference ${quote(text)} leads nowhere`)
    } catch (error) {
      return this.#report(reference, `the reference ${quote(text)} cannot be followed: ${describeError(error)}`)
    }
  }

  #report({ at }: Node, message: string, help?: string): undefined {
    this.#problems.error(at, 'bad_openapi', message, help)
  }
}

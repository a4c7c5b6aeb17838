import type { Segment } from '../policy/model.js'
import { parseMatch } from '../policy/route-pattern.js'

/** A path of OpenAPI's, as a route can say it. */
export interface RoutePath {
  /** This is the path in a route's `match`. */
  text: string
  segments: Segment[]
  /** Whether the route also takes requests that the operation does not. */
  isWider: boolean
  /** This many segments at its start are the base path. */
  baseLength: number
}

const PARAMETERS = /\{([^{}]*)\}/g
const QUERY_OR_FRAGMENT = /[?#].*/s
/** Captures the name and the pattern of `{id:[0-9]{3}}` and `{path:path}`, which some frameworks write into the file. */
const WITH_PATTERN = /\{([^{}:]*):((?:[^{}]|\{[^{}]*\})*)\}/g
const PATTERN_OF_THE_REST = /^(?:path|\.[*+])$/
/** Captures the name in a segment such as `:id`. */
const WITH_COLON = /(?<=\/):(\w+)/g
/** Captures the converter and the name in Flask's `<int:id>`. */
const IN_ANGLES = /<(?:(\w+)[^<>:/]*:)?(\w+)>/g
/** Captures the name and the path in Google's `{name=projects/*}`. */
const WITH_PATH = /\{([\w.]+)=([^{}]*\*[^{}]*)\}/g
/** Matches the query of a URI template, such as `{?page,size}`. */
const TEMPLATE_OF_A_QUERY = /\{[?#][^{}]*\}/g
/** Matches a brace with no partner in its segment, as `{id?}` leaves one, and a parameter with a default. */
const UNCLEAR_PARAMETER = /\{[^{}/]*(?:[{/=]|$)|(?:^|[/}])[^{}/]*\}/
/** Matches a last segment that takes the rest of the path, such as `*`, `{proxy+}` or `{*rest}`. Captures any name. */
const REST = /(?<=\/)(?:\*+(\w*)|\{\*+([^{}]+)\}|\{([^{}]+)[*+]\})$/
/** Matches what a route would not take as literal text. A `%` that starts an escape stays. */
const SPECIAL_IN_LITERAL = /[\s{}*$\p{C}]|^:|%(?![\da-f]{2})/giu

/** It is not known which requests the path stands for, so they might fall to another route, which may be open. */
export class UnclearPathError extends Error {}

/**
 * Converts a path template. A route has no query, and one parameter in a segment, so a template with more gets a wider route.
 *
 * @throws SpellingError for a path that Postern refuses in every request, such as one with a `;`.
 * @throws UnclearPathError for a parameter in a form that is not understood.
 */
export function toRoutePath(basePath: string, ownTemplate: string): RoutePath {
  const template = basePath + ownTemplate
  const path = respellParameters(template).replace(QUERY_OR_FRAGMENT, '')
  if (UNCLEAR_PARAMETER.test(path)) {
    throw new UnclearPathError('a parameter must be written as `{name}`, and cannot be optional')
  }
  const names = new Set<string>()
  const rest = REST.exec(path)
  let isWider = path !== template || rest !== null
  const pieces = path
    .slice(0, rest?.index)
    .split('/')
    .map((piece) => {
      const parameters = [...piece.matchAll(PARAMETERS)]
      const [first] = parameters
      const last = parameters.at(-1)
      if (!first || !last) return escapeLiteral(piece)
      isWider ||= first !== last
      const name = chooseName(parameters.map(([, own]) => own).join('_'), names)
      const prefix = piece.slice(0, first.index)
      const suffix = piece.slice(last.index + last[0].length)
      return `${escapeLiteral(prefix)}{${name}}${escapeLiteral(`x${suffix}`).slice(1)}`
    })
  const restName = rest && chooseName(rest.slice(1).find(Boolean) ?? 'rest', names)
  const text = pieces.join('/') + (restName ? `{${restName}...}` : '')
  return { text, segments: parseMatch(text).segments, isWider, baseLength: basePath.split('/').length - 1 }
}

/** Taken for literal text, these would leave an operation's real requests to another route, which may be open. */
function respellParameters(template: string): string {
  const dropPattern = (_: string, name: string, pattern: string): string =>
    PATTERN_OF_THE_REST.test(pattern) ? `{${name}+}` : `{${name}}`
  const dropConverter = (_: string, converter: string | undefined, name: string): string =>
    converter === 'path' ? `{${name}+}` : `{${name}}`
  const spellOutPath = (_: string, name: string, path: string): string =>
    path.replace(/\*+/g, (stars) => (stars === '*' ? `{${name}}` : `{${name}+}`))
  return template
    .replace(TEMPLATE_OF_A_QUERY, '?')
    .replace(WITH_PATTERN, dropPattern)
    .replace(WITH_PATH, spellOutPath)
    .replace(IN_ANGLES, dropConverter)
    .replace(WITH_COLON, '{$1}')
}

function escapeLiteral(text: string): string {
  return text
    .toWellFormed()
    .replace(SPECIAL_IN_LITERAL, (character) => (character === '*' ? '%2A' : encodeURIComponent(character)))
}

/** Gives a name that a route can have, and that the path does not have yet. */
function chooseName(spelled: string, taken: Set<string>): string {
  const plain = spelled.replace(/[^\w-]/g, '_').replace(/^(?![A-Za-z_])/, '_')
  let name = plain
  for (let number = 2; taken.has(name); number++) name = `${plain}${number}`
  taken.add(name)
  return name
}

/** Gives a value for parameters that no literal text of these paths could be taken for. */
export function chooseSampleValue(paths: Segment[][]): string {
  const texts = paths.flat().flatMap((segment) => {
    if (segment.kind === 'literal') return segment.text
    return segment.kind === 'affixed' ? [segment.prefix, segment.suffix] : []
  })
  let number = 42
  while (texts.some((text) => text.includes(String(number)))) number++
  return String(number)
}

/** Gives the segments of a request that has `value` in each parameter. */
export function fillSegments(segments: Segment[], value: string): string[] {
  return segments.map((segment) => {
    if (segment.kind === 'literal') return segment.text
    return segment.kind === 'affixed' ? segment.prefix + value + segment.suffix : value
  })
}

import { LRUCache } from 'lru-cache'
import { RE2JS } from 're2js'
import { type Builtins, bad, bytes, checkSize, integer, orBad, str } from './builtin.js'
import { globsIntersect } from './glob-intersection.js'

const compiled = new LRUCache<string, RE2JS>({ max: 100 })

/** RE2's syntax, and its linear time. */
function compile(pattern: string): RE2JS {
  const regex = compiled.get(pattern) ?? orBad(() => RE2JS.compile(pattern))
  compiled.set(pattern, regex)
  return regex
}

/** For each match, the start and end of each group by turns. */
function matchesOf(regex: RE2JS, text: string, most = -1): number[][] {
  return most === 0 ? [] : (regex.re2().findAllSubmatchIndex(text, most) ?? [])
}

function split(pattern: string, text: string): string[] {
  if (compile(pattern) && pattern !== '' && text === '') return ['']
  const pieces: string[] = []
  let [copied, lastStart] = [0, 0]
  for (const [start = 0, end = 0] of matchesOf(compile(pattern), text)) {
    if (end !== 0) pieces.push(text.slice(copied, start))
    copied = end
    lastStart = start
  }
  return lastStart === text.length ? pieces : [...pieces, text.slice(copied)]
}

/** `$1`, `${1}`, `$name` and `$$`, as Go expands them. */
function replace(text: string, regex: RE2JS, template: string): string {
  const names = regex.namedGroups()
  let [result, copied] = ['', 0]
  for (const match of matchesOf(regex, text)) {
    const expanded = template.replace(
      /\$(?:\$|\{([\p{L}\p{Nd}_]+)\}|([\p{L}\p{Nd}_]+))/gu,
      (_, braced?: string, bare?: string) => {
        const name = braced ?? bare
        if (name === undefined) return '$'
        const group = /^(?:0|[1-9]\d*)$/.test(name)
          ? Number(name)
          : Object.hasOwn(names, name)
            ? (names[name] ?? -1)
            : -1
        const start = match[2 * group] ?? -1
        return start < 0 ? '' : text.slice(start, match[2 * group + 1])
      },
    )
    result += text.slice(copied, match[0]) + expanded
    copied = match[1] ?? 0
    checkSize(result.length / 100)
  }
  return result + text.slice(copied)
}

/** Literal text, with a regular expression between each outermost pair of delimiters. */
function templatePattern(template: string, opening: string, closing: string): string {
  let [pattern, piece, depth] = ['', '', 0]
  for (const character of template) {
    if (character === opening && ++depth === 1) [pattern, piece] = [pattern + RE2JS.quote(piece), '']
    else if (character !== opening && character === closing && --depth <= 0) {
      if (depth < 0) bad()
      ;[pattern, piece] = [`${pattern}(${compile(`^${piece}$`) && piece})`, '']
    } else piece += character
  }
  return depth === 0 ? `^${pattern}${RE2JS.quote(piece)}$` : bad()
}

export const regexBuiltins: Builtins = {
  'regex.split': ([pattern, text]) => split(str(pattern), str(text)),
  'regex.find_n': ([pattern, text, most]) =>
    matchesOf(compile(str(pattern)), str(text), integer(most)).map(([start, end]) => str(text).slice(start, end)),
  'regex.replace': ([text, pattern, template]) => replace(str(text), compile(str(pattern)), str(template)),
  'regex.template_match'([template, text, opening, closing]) {
    if (bytes(opening).length !== 1 || bytes(closing).length !== 1) bad()
    return compile(templatePattern(str(template), str(opening), str(closing))).test(str(text))
  },
  'regex.globs_match': ([a, b]) => globsIntersect(str(a), str(b)),
}

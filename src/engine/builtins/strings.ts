import { toLiteral, type Value } from '../values.js'
import { type Builtins, bad, checkSize, integer, items, str } from './builtin.js'
import { goQuote, sprintf } from './sprintf.js'

function strings(value: Value | undefined): string[] {
  return typeof value === 'string' ? [value] : items(value).map(str)
}

function anyPair(
  texts: Value | undefined,
  affixes: Value | undefined,
  test: (text: string, affix: string) => boolean,
): boolean {
  const [left, right] = [strings(texts), strings(affixes)]
  checkSize((left.length * right.length) / 100)
  return left.some((text) => right.some((affix) => test(text, affix)))
}

function split(text: string, separator: string): string[] {
  return separator === '' ? [...text] : text.split(separator)
}

export const stringBuiltins: Builtins = {
  sprintf: ([format, values]) => sprintf(str(format), Array.isArray(values) ? values : bad()),
  'strings.any_prefix_match': ([texts, prefixes]) =>
    anyPair(texts, prefixes, (text, prefix) => text.startsWith(prefix)),
  'strings.any_suffix_match': ([texts, suffixes]) => anyPair(texts, suffixes, (text, suffix) => text.endsWith(suffix)),
  'strings.count': ([text, part]) => split(str(text), str(part)).length + (part === '' ? 1 : -1),
  'strings.split_n'([text, separator, count]) {
    const [pieces, wanted] = [split(str(text), str(separator)), integer(count)]
    return wanted < 0 ? pieces.slice(wanted) : pieces.slice(0, wanted)
  },
  indexof_n([text, part]) {
    const [whole, needle] = [str(text), str(part) || bad()]
    let offset = 0
    return [...whole].flatMap((character, index) => {
      offset += character.length
      return whole.startsWith(needle, offset - character.length) ? [index] : []
    })
  },
  'glob.quote_meta': ([text]) => str(text).replace(/[*?\\[\]{}]/g, '\\$&'),
  trace: ([note]) => typeof note === 'string' || bad(),
  /** Each operand of `print` arrives as the set of its values. */
  'internal.print'([operands], context) {
    const show = (value: Value): string => (typeof value === 'string' ? value : toLiteral(value, goQuote))
    context.print(
      items(operands)
        .map((operand) => items(operand).map(show).join(' ') || '<undefined>')
        .join(' '),
    )
    return true
  },
}

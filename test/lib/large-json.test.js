import { expect } from 'chai'
import fc from 'fast-check'
import { parseJson, stringifyJson } from '#dist/lib/json'
import { parseJsonInTurns, stringifyJsonInTurns, TooDeepError } from '#dist/lib/large-json'
import { selectLowestInTurns } from '#dist/lib/turns'

/** Each `@` becomes a string that is longer than one piece. */
const PADDING = `"${'x'.repeat(70_000)}"`
const TOKENS = [
  '[',
  ']',
  '{',
  '}',
  ',',
  ':',
  ' ',
  '"k"',
  '"k":',
  '"__proto__":',
  '"a,]\\""',
  '1.10',
  'null',
  '@',
  '[@,1]',
  '{"p":@,"q":[@,2]}',
]

const attempt = async (parse) => {
  try {
    return stringifyJson(await parse())
  } catch (error) {
    return error.name
  }
}

describe('JSON that is read and written in turns', () => {
  it('has the value that it has when read at once, and the same syntax errors', async () => {
    const valid = fc
      .json({ maxDepth: 4 })
      .map((text) => text.replace(/(?<=[[,:])(?:true|false)(?=[\],}])/g, '[@,{"k":@,"l":0}]'))
    const scrambled = fc.array(fc.constantFrom(...TOKENS), { maxLength: 6 }).map((tokens) => tokens.join(''))
    const texts = fc.oneof(
      valid,
      scrambled,
      scrambled.map((text) => `[${text}]`),
      scrambled.map((text) => `{"k":${text}}`),
    )
    const property = fc.asyncProperty(texts, async (template) => {
      const text = template.replaceAll('@', PADDING)
      const expected = await attempt(() => parseJson(text))
      expect((await attempt(() => parseJsonInTurns(text))) === expected, template).to.equal(true)
    })
    await fc.assert(property, { seed: 1, numRuns: 1500 })
  })

  it('is refused one level past the limit of nesting', async () => {
    expect(await parseJsonInTurns('[[[]]]', 3)).to.deep.equal([[[]]])
    expect(await parseJsonInTurns('[[[]]]', 2).catch((error) => error)).to.be.instanceOf(TooDeepError)
  })

  it('is written as it is at once', async () => {
    const long = Array.from({ length: 1234 }, (_, index) => (index % 7 ? { index } : undefined))
    const special = { long, gone: undefined, time: new Date(0), exact: parseJson('1.10'), holes: [undefined] }
    for (const value of [special, ...fc.sample(fc.jsonValue(), { seed: 1, numRuns: 200 })]) {
      expect(String(await stringifyJsonInTurns(value))).to.equal(stringifyJson(value))
    }
  })
})

describe('a page that is selected in turns', () => {
  it('is that of the sorted list', async () => {
    const property = fc.asyncProperty(
      fc.uniqueArray(fc.string()),
      fc.string({ maxLength: 1 }),
      fc.integer({ min: 1, max: 4 }),
      async (keys, after, count) => {
        const expected = keys
          .filter((key) => key > after)
          .sort()
          .slice(0, count)
        expect(await selectLowestInTurns(keys, String, { after, count })).to.deep.equal(expected)
      },
    )
    await fc.assert(property, { seed: 1, numRuns: 300 })
  })
})

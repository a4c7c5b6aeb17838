import { isObject } from '../../lib/json.js'
import type { Problems } from '../diagnostics.js'
import type { TestCase } from '../model.js'
import { REQUEST_LINE } from '../route-pattern.js'
import { testPartSchemas, testSchema } from '../schema.js'
import type { Node } from '../source/tree.js'
import { readFields } from './fields.js'

export function readTest(node: Node, index: number, problems: Problems): TestCase {
  const { name = `tests[${index}]`, request, action, expect } = readFields(testSchema, node, 'a test', problems)
  if (node.entries && node.has('request') === node.has('action'))
    problems.error(node.at, 'bad_test', 'a test needs one of `request` and `action`')
  if (request !== undefined && !REQUEST_LINE.test(request)) {
    problems.error(
      node.get('request')?.at ?? node.at,
      'bad_test',
      'a request is written as `GET /orders/7` or `GET https://shop.example/orders/7`',
    )
  }
  const given: TestCase['given'] = {}
  for (const [key, schema] of Object.entries(testPartSchemas)) {
    const part = node.get(key)
    if (!part) continue
    const isJustId = part.text !== undefined && (key === 'resource' || key === 'project')
    const fields = isJustId ? { id: part.text } : readFields(schema, part, `a test's ${key}`, problems)
    const plain = isJustId ? fields : part.plain(Infinity)
    if (isObject(plain)) given[key] = plain
  }
  for (const key of ['params', 'headers']) {
    const plain = node.get(key)?.plain(1)
    if (isObject(plain)) given[key] = plain
  }
  return { name, request, action, given, expectsAllow: expect === 'allow', at: node.at }
}

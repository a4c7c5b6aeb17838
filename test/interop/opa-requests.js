// The files that both servers load, and the requests that both get, in order.

export const FILES = {
  '.manifest': {
    revision: 'r1',
    roots: ['app', 'legacy', 'system', 'shop'],
  },
  'app.rego': `package app
default allow := false
allow if input.user in data.shop.admins
echo := input
nothing := null
never if false
digits := {3, 1, 2}
mixed := {"b", 1, null, ["a"], true}
nested := {"a": {"b": [10, 20]}, "a/b": 1, "7": "seven"}
by_name[name] := count(name) if some name in data.shop.admins
grants.files.read := true
grants.users[name] := "admin" if some name in data.shop.admins
keyed := {1: "one"}
from_written := data.store.items
long := [sprintf("item %d", [n]) | some n in numbers.range(1, 300)]
twice(x) := x * 2
`,
  'clash.rego': 'package shop.clash\nvalue := input.a\nvalue := input.b\n',
  'legacy.rego': 'package legacy.rules\nallow if input.n > 1\nnames contains n if n := data.shop.admins[_]\n',
  'system.rego': 'package system\nmain := {"got": input}\n',
  'health.rego': 'package system.health\nlive := true\nready := false\n',
  'shop/data.json': '{"admins": ["bo", "al"], "big": 9007199254740993, "price": 1.10, "empty": {}}',
  'shop/extra/data.yaml': 'count: 3\n1: one\nlist: [a, true, ~]\n',
}

const post = (path, input) => ['POST', `/v1/data/${path}`, JSON.stringify({ input })]
const get = (path) => ['GET', `/v1/data/${path}`]
const patch = (path, ...operations) => [['PATCH', `/v1/data/${path}`, JSON.stringify(operations)], get('store')]
const GO_WORDING = 'the message quotes a parser'

/** `[method, path, body, headers]`; or `{ request, only, because }`, where `only` is the part that must agree. */
export const REQUESTS = [
  ...[{ user: 'al' }, { user: 'cy' }, {}].map((input) => post('app/allow', input)),
  ...[false, 0, '', [], { a: { b: [1.5, 'é😀"\n'] } }, null].map((input) => post('app/echo', input)),
  ...`app/nothing app/never app/digits app/digits/2 app/digits/9 app/mixed app/nested/a/b/1 app/nested/a%2Fb
    app/by_name app/by_name/al app/grants app/grants/files app/grants/users/bo app/keyed app/keyed/1 app/missing app/from_written app
    legacy legacy/rules/names shop/admins shop/admins/0 shop/admins/5 shop/big shop/price shop/empty shop/extra shop nowhere/at/all`
    .split(/\s+/)
    .map(get),
  post('legacy/rules', { n: 2, s: 'a' }),
  post('shop/clash/value', { a: 1, b: 1 }),
  { request: post('shop/clash/value', { a: 1, b: 2 }), only: 'code', because: "a conflict's location is the WASM's" },
  get(`app/echo?input=${encodeURIComponent('{"a":1}')}&input=2`),
  get('app/nested?pretty'),
  get('app/allow?pretty=1'),
  ['POST', '/v1/data/app/echo', '{"input": 9007199254740993}'],
  ['POST', '/v1/data/app/allow'],
  ['POST', '/v1/data/app/allow', '{"user": "al"}'],
  ['POST', '/v1/data/app/echo', 'input: { a: [1, b] }', { 'content-type': 'application/yaml' }],
  ['POST', '/v1/data/app/echo', '{"input": 1}', { 'content-type': 'text/plain' }],
  ['POST', '/v1/data/app/echo', '{"input": "packed"}', { 'content-encoding': 'gzip' }],
  ['GET', '/v1/data/app/long', undefined, { 'accept-encoding': 'gzip' }],
  ...['{', '[1]'].map((body) => ({ request: ['POST', '/v1/data/app/allow', body], only: 'code', because: GO_WORDING })),
  { request: get('app/echo?input=%7B'), only: 'code', because: GO_WORDING },
  { request: get('app/allow?metrics'), only: 'keys', because: 'there are fewer timers' },
  { request: get('app/allow?provenance'), only: 'keys', because: "the version is Postern's" },
  ...[
    '/v0/data/app/allow',
    '/v0/data/app/echo',
    '/v0/data/app/never',
    '/v0/data/app/missing',
    '/v0/data/shop/admins',
    '/',
  ].map((path) => ['POST', path, '{"user":"al"}']),
  ['HEAD', '/v1/data/app'],
  ['OPTIONS', '/v1/data/app'],
  ['GET', '/v0/data/app'],
  ['POST', '/v1/policies/x'],
  ['POST', '/v1/batch/data/app'],
  ['GET', '/nowhere'],
  ...['', '?bundles', '?bundle=true', '?plugins', '/live', '/ready', '/other'].map((rest) => ['GET', `/health${rest}`]),

  ['PUT', '/v1/data/store/items', '["a", "c"]'],
  get('app/from_written'),
  ['PUT', '/v1/data/store/items', '[]', { 'if-none-match': '*' }],
  ['PUT', '/v1/data/store/deep/er/n', '9007199254740993', { 'if-none-match': '*' }],
  ['PUT', '/v1/data/store/deep/er/n/below', '1'],
  ['PUT', '/v1/data/store/items/0', '"A"'],
  ...patch('store/items', { op: 'add', path: '/1', value: 'b' }, { op: 'add', path: '-', value: 'd' }),
  ...patch('store', { op: 'replace', path: '/items/0', value: null }, { op: 'add', path: '/a~1b', value: 1 }),
  ...patch('store', { op: 'remove', path: '/items/0' }, { op: 'remove', path: '/absent' }),
  ...patch('store', { op: 'add', path: '/no/parent', value: 1 }),
  ...patch('store', { op: 'replace', path: '/items/9', value: 1 }),
  { request: patch('store', { op: 'move', path: '/a' })[0], only: 'code', because: GO_WORDING },
  { request: ['PUT', '/v1/data/store/x', '{'], only: 'code', because: GO_WORDING },
  ['DELETE', '/v1/data/store/deep'],
  ['DELETE', '/v1/data/store/deep'],
  ['PUT', '/v1/data/shop/admins', '[]'],
  ['DELETE', '/v1/data/app'],
  ['PUT', '/v1/data/system', '{}'],

  ['PUT', '/v1/policies/team/lib', 'package lib\nsquare(x) := x * x\nnine := square(3)'],
  ['PUT', '/v1/policies/user', 'package user\nr := data.lib.square(data.app.twice(2))'],
  get('user/r'),
  { request: ['GET', '/v1/policies/team/lib'], only: 'raw', because: "the AST is that of Postern's compiler" },
  ['GET', '/v1/policies/absent'],
  ['PUT', '/v1/policies/bad', 'package bad\nr := nothing(1)'],
  { request: ['PUT', '/v1/policies/bad', 'package bad\nr := ]'], only: 'code', because: GO_WORDING },
  ['PUT', '/v1/policies/owned', 'package app\nmore := 1'],
  { request: ['PUT', '/v1/data/lib/nine', '1'], only: 'code', because: GO_WORDING },
  ['DELETE', '/v1/policies/team/lib'],
  ['DELETE', '/v1/policies/user'],
  ['DELETE', '/v1/policies/user'],
  get('user/r'),
  ['GET', '/v1/data'],
]

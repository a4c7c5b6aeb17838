import { randomUUID } from 'node:crypto'
import { getOrInsert } from '../../lib/collections.js'
import type { Value } from '../values.js'
import { type Builtins, bad, numberFrom, str, toObject } from './builtin.js'

const DASHED = '[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}'
const SPELLINGS = new RegExp(`^(?:(?:urn:uuid:)?(${DASHED})|\\{(${DASHED})\\}|([0-9a-f]{32}))$`, 'i')
/** From 1582, where a UUID's clock starts, to 1970, in its ticks of 100 ns. */
const EPOCH_TICKS = 122_192_928_000_000_000n

function parse(text: string): Value {
  const digits = SPELLINGS.exec(text)?.slice(1).find(Boolean) ?? bad()
  const id = Buffer.from(digits.replaceAll('-', ''), 'hex')
  const version = id.readUInt8(6) >> 4
  const variant =
    ['Reserved', 'Reserved', 'Reserved', 'Reserved', 'RFC4122', 'RFC4122', 'Microsoft', 'Future'][
      id.readUInt8(8) >> 5
    ] ?? ''
  if (version !== 1 && version !== 2) return toObject({ version, variant })
  const ticks =
    (BigInt(id.readUInt16BE(6) & 0xfff) << 48n) | (BigInt(id.readUInt16BE(4)) << 32n) | BigInt(id.readUInt32BE(0))
  const [node, domain] = [id.readUInt8(10), id.readUInt8(9)]
  return toObject({
    version,
    variant,
    time: numberFrom(BigInt.asIntN(64, (ticks - EPOCH_TICKS) * 100n)),
    nodeid: id.toString('hex', 10).replace(/..(?!$)/g, '$&-'),
    macvariables: `${node & 2 ? 'local' : 'global'}:${node & 1 ? 'multicast' : 'unicast'}`,
    clocksequence: id.readUInt16BE(8) & 0x3fff,
    ...(version === 2 && { id: id.readUInt32BE(0), domain: ['Person', 'Group', 'Org'][domain] ?? `Domain${domain}` }),
  })
}

export const uuidBuiltins: Builtins = {
  'uuid.rfc4122': ([key], { memo }) => getOrInsert(memo, `uuid ${str(key)}`, (): Value => randomUUID()),
  'uuid.parse': ([text]) => parse(str(text)),
}

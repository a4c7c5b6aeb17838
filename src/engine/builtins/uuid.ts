import { randomUUID } from 'node:crypto'
import { getOrInsert } from '../../lib/collections.js'
import type { Value } from '../values.js'
import { type Builtins, expectString, rejectArgument, toNumberValue, toObject } from './builtin.js'

const DASHED = '[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}'
/** Matches a UUID with dashes (bare, as a URN or in braces) or without them, and captures its digits. */
const SPELLINGS = new RegExp(`^(?:(?:urn:uuid:)?(${DASHED})|\\{(${DASHED})\\}|([0-9a-f]{32}))$`, 'i')
/** A UUID's clock starts in 1582, and has made this many ticks by 1970. */
const TICKS_BEFORE_EPOCH = 122_192_928_000_000_000n
const NANOSECONDS_PER_TICK = 100n
/** The fields of a UUID start at these bytes (RFC 4122, section 4.1.2). */
const OFFSET = { timeLow: 0, timeMid: 4, versionAndTimeHigh: 6, variantAndClock: 8, domain: 9, node: 10 }
/** The variant's three bits are an index into this list. */
const VARIANTS = ['Reserved', 'Reserved', 'Reserved', 'Reserved', 'RFC4122', 'RFC4122', 'Microsoft', 'Future']
const DOMAINS = ['Person', 'Group', 'Org']
const MAC_MULTICAST_BIT = 1
const MAC_LOCAL_BIT = 2

function parseUuid(text: string): Value {
  const [, ...spellings] = SPELLINGS.exec(text) ?? rejectArgument()
  const digits = spellings.find(Boolean) ?? ''
  const uuid = Buffer.from(digits.replaceAll('-', ''), 'hex')
  const version = uuid.readUInt8(OFFSET.versionAndTimeHigh) >> 4
  const variant = VARIANTS[uuid.readUInt8(OFFSET.variantAndClock) >> 5] ?? ''
  if (version === 1) return toObject({ version, variant, ...readTimeFields(uuid) })
  if (version === 2) return toObject({ version, variant, ...readTimeFields(uuid), ...readDomainFields(uuid) })
  return toObject({ version, variant })
}

/** Reads the time and the MAC address, which versions 1 and 2 hold. */
function readTimeFields(uuid: Buffer): Record<string, Value> {
  const timeHigh = BigInt(uuid.readUInt16BE(OFFSET.versionAndTimeHigh) & 0xfff)
  const timeMid = BigInt(uuid.readUInt16BE(OFFSET.timeMid))
  const timeLow = BigInt(uuid.readUInt32BE(OFFSET.timeLow))
  const ticks = (timeHigh << 48n) | (timeMid << 32n) | timeLow
  // The time wraps around where Go's 64-bit integer does.
  const nanoseconds = BigInt.asIntN(64, (ticks - TICKS_BEFORE_EPOCH) * NANOSECONDS_PER_TICK)

  const mac = uuid.subarray(OFFSET.node)
  const macOctets = [...mac].map((octet) => octet.toString(16).padStart(2, '0'))
  const scope = mac.readUInt8(0) & MAC_LOCAL_BIT ? 'local' : 'global'
  const delivery = mac.readUInt8(0) & MAC_MULTICAST_BIT ? 'multicast' : 'unicast'
  return {
    time: toNumberValue(nanoseconds),
    nodeid: macOctets.join('-'),
    macvariables: `${scope}:${delivery}`,
    clocksequence: uuid.readUInt16BE(OFFSET.variantAndClock) & 0x3fff,
  }
}

/** Reads the id and its domain, which version 2 holds in place of the low bits of the time and the clock sequence. */
function readDomainFields(uuid: Buffer): Record<string, Value> {
  const domain = uuid.readUInt8(OFFSET.domain)
  return { id: uuid.readUInt32BE(OFFSET.timeLow), domain: DOMAINS[domain] ?? `Domain${domain}` }
}

export const uuidBuiltins: Builtins = {
  'uuid.rfc4122': ([key], { memo }) => getOrInsert(memo, `uuid ${expectString(key)}`, (): Value => randomUUID()),
  'uuid.parse': ([text]) => parseUuid(expectString(text)),
}

import { isIP } from 'node:net'
import ipaddr from 'ipaddr.js'
import { type Value, ValueSet } from '../values.js'
import { type Builtins, bad, checkSize, items, str } from './builtin.js'

/** Addresses from `first` to `last`. IPv4 lies inside IPv6, at `::ffff:0:0/96`. */
interface Range {
  first: bigint
  last: bigint
}

const MAPPED = 0xffffn << 32n

function isV4(address: bigint): boolean {
  return address >> 32n === 0xffffn
}

function parseAddress(text: string): bigint | undefined {
  if (!isIP(text) || text.includes('%')) return undefined
  const value = BigInt(`0x${Buffer.from(ipaddr.parse(text).toByteArray()).toString('hex')}`)
  return isIP(text) === 4 ? MAPPED | value : value
}

function formatAddress(address: bigint): string {
  const octets = [...Buffer.from(address.toString(16).padStart(32, '0'), 'hex')]
  return ipaddr.fromByteArray(isV4(address) ? octets.slice(12) : octets).toString()
}

function block(address: bigint, hostBits: number): Range {
  const mask = (1n << BigInt(hostBits)) - 1n
  return { first: address & ~mask, last: address | mask }
}

function parseCidr(text: string): Range | undefined {
  const [, host = '', length] = /^(.*)\/(\d+)$/.exec(text) ?? []
  const address = parseAddress(host)
  const hostBits = (isIP(host) === 4 ? 32 : 128) - Number(length)
  return address !== undefined && hostBits >= 0 ? block(address, hostBits) : undefined
}

function contains(cidr: string, other: string): boolean {
  const [outer = bad(), address] = [parseCidr(cidr), parseAddress(other)]
  const inner = address === undefined ? (parseCidr(other) ?? bad()) : block(address, 0)
  return isV4(outer.first) === isV4(inner.first) && outer.first <= inner.first && inner.last <= outer.last
}

/** Each address or range of an operand, under the key by which a match names it. */
function keyed(operand: Value | undefined): [Value, string][] {
  const text = (item: Value): string => str(Array.isArray(item) ? item[0] : item)
  if (typeof operand === 'string') return [[operand, operand]]
  if (operand instanceof ValueSet) return operand.items.map((item) => [item, text(item)])
  if (!(operand instanceof Map) && !Array.isArray(operand)) return []
  return [...operand.entries()].map(([key, item]) => [key, text(item)])
}

/** An IPv4 address with no length has that of its class, as in Go. */
function mergeable(text: string): Range {
  const address = parseAddress(text)
  if (address === undefined) return parseCidr(text) ?? bad()
  const octet = (address >> 24n) & 255n
  return isV4(address) ? block(address, octet < 128 ? 24 : octet < 192 ? 16 : 8) : bad()
}

function merge(ranges: Range[]): string[] {
  const joined: Range[] = []
  for (const range of ranges.sort((a, b) => Number(a.first - b.first))) {
    const previous = joined.at(-1)
    if (!previous || range.first > previous.last + 1n) joined.push(range)
    else if (range.last > previous.last) previous.last = range.last
  }
  return joined.flatMap(({ first, last }) => {
    const cidrs: string[] = []
    for (let start = first; start <= last; ) {
      let hostBits = 128
      while (block(start, hostBits).first !== start || block(start, hostBits).last > last) hostBits--
      cidrs.push(`${formatAddress(start)}/${(isV4(start) ? 32 : 128) - hostBits}`)
      start += 1n << BigInt(hostBits)
    }
    return cidrs
  })
}

export const netBuiltins: Builtins = {
  'net.cidr_is_valid': ([text]) => typeof text === 'string' && parseCidr(text) !== undefined,
  'net.cidr_merge'([cidrs]) {
    const texts = items(cidrs).map(str)
    // OPA leaves the host bits on an address that merges with nothing.
    const spelled = (cidr: string): string => {
      const [only = '', other] = texts.filter((text) => contains(cidr, text))
      return other === undefined && isIP(only) ? cidr.replace(/^[^/]+/, only) : cidr
    }
    checkSize(texts.length ** 2)
    return new ValueSet(merge(texts.map(mergeable)).map(spelled))
  },
  'net.cidr_expand'([text]) {
    const { first, last } = parseCidr(str(text)) ?? bad()
    checkSize((last - first) * 10n)
    return new ValueSet(
      Array.from({ length: Number(last - first) + 1 }, (_, index) => formatAddress(first + BigInt(index))),
    )
  },
  'net.cidr_contains_matches'([cidrs, others]) {
    const outer = keyed(cidrs)
    const inner = outer.length > 0 ? keyed(others) : []
    checkSize(outer.length * inner.length * 10)
    return new ValueSet(
      outer.flatMap(([key, cidr]) => inner.filter(([, one]) => contains(cidr, one)).map(([name]) => [key, name])),
    )
  },
}

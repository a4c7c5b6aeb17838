import { median, short } from './measure.js'

const isMet = ({ values, target: [way, bound] }) =>
  way === 'at least' ? median(values) >= bound : median(values) <= bound

export const TABLE_HEAD = '| Measure | Median | Range | Target | Postern and the other |\n|---|---|---|---|---|'

export function tableLine(row) {
  const { label, values, target, figures = '' } = row
  const range = `${short(Math.min(...values))} to ${short(Math.max(...values))}`
  return `| ${label} | **${short(median(values))}** | ${range} | ${target ? `${target.join(' ')}${isMet(row) ? '' : ': **missed**'}` : ''} | ${figures} |`
}

/** Each round as a dot, by how far it is from its target: to the right of the line is better. */
export function plot(all) {
  const rows = all.filter(({ target }) => target)
  const [left, width, step] = [360, 400, 22]
  const x = (margin) => (left + (width * (Math.log2(Math.min(Math.max(margin, 0.25), 8)) + 2)) / 5).toFixed(1)
  const height = rows.length * step + 50
  const ticks = [0.25, 0.5, 1, 2, 4, 8].map(
    (tick) =>
      `<path d="M${x(tick)} 10V${height - 36}" stroke="${tick === 1 ? '#333' : '#ddd'}"/><text x="${x(tick)}" y="${height - 20}" text-anchor="middle">${tick === 1 ? 'target' : `${tick}×`}</text>`,
  )
  const lines = rows.map((row, index) => {
    const [y, [way, bound]] = [index * step + 22, row.target]
    const dots = row.values.map(
      (value) => `<circle cx="${x(way === 'at least' ? value / bound : bound / value)}" cy="${y}" r="4"/>`,
    )
    return `<text x="${left - 12}" y="${y + 4}" text-anchor="end">${row.label.replaceAll('`', '')}</text><g fill="${isMet(row) ? '#1f6feb' : '#c2410c'}" fill-opacity="0.5">${dots.join('')}</g>`
  })
  const opening = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="-70 0 ${left + width + 100} ${height}" font-family="sans-serif" font-size="12">`
  const title =
    '<title>Each round of each measure, as a multiple of its target. Further right is better.</title><rect x="-70" width="100%" height="100%" fill="#fff"/>'
  return `${[opening, title, ...ticks, ...lines, '</svg>'].join('\n')}\n`
}

import type { VNode } from 'preact'
import { toBundleQuery } from '../api.js'
import { useApi } from '../use-api.js'

interface Counts {
  seconds: number
  result: { time: string; allowed: number; denied: number }[]
}

const REFRESH_MS = 2000
const HEIGHT = 100
const BAR_WIDTH = 0.8
/** One denial among thousands of allows must still be seen. */
const MIN_BAR_HEIGHT = 2

/** Draws a bundle's allows and denials over time, as stacked bars with the denials below. */
export function DecisionChart({ bundle }: { bundle: string }): VNode | null {
  const { data } = useApi<Counts>(`/v1/decisions/counts${toBundleQuery(bundle)}`, REFRESH_MS)
  if (!data) return null
  const { seconds, result: intervals } = data
  const allowed = intervals.reduce((sum, interval) => sum + interval.allowed, 0)
  const denied = intervals.reduce((sum, interval) => sum + interval.denied, 0)
  const peak = Math.max(...intervals.map((interval) => interval.allowed + interval.denied))
  const minutes = (intervals.length * seconds) / 60
  const scale = (count: number): number =>
    count === 0 ? 0 : Math.max(MIN_BAR_HEIGHT, (count / peak) * (HEIGHT - MIN_BAR_HEIGHT))
  return (
    <figure class="chart">
      <figcaption class="row">
        <span class="key good">{allowed.toLocaleString()} allowed</span>
        <span class="key bad">{denied.toLocaleString()} denied</span>
        <span class="quiet end">
          The highest bar is {peak.toLocaleString()} in {seconds} s
        </span>
      </figcaption>
      <svg viewBox={`0 0 ${intervals.length} ${HEIGHT}`} preserveAspectRatio="none" role="img">
        <title>{`${allowed} allowed and ${denied} denied in the last ${minutes} minutes`}</title>
        {intervals.map((interval, x) => {
          const [below, above] = [scale(interval.denied), scale(interval.allowed)]
          return (
            <g>
              <title>{`${new Date(interval.time).toLocaleTimeString()}: ${interval.allowed} allowed, ${interval.denied} denied`}</title>
              <rect class="bad" x={x} width={BAR_WIDTH} y={HEIGHT - below} height={below} />
              <rect class="good" x={x} width={BAR_WIDTH} y={HEIGHT - below - above} height={above} />
            </g>
          )
        })}
      </svg>
      <div class="row quiet">
        <span>{minutes} minutes ago</span>
        <span class="end">now</span>
      </div>
    </figure>
  )
}

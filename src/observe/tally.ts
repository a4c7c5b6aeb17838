/** Counts in plain numbers, which are read only at a scrape. prom-client hashes its labels on every observation. */

export type Labels = Record<string, string>

export interface Sample {
  labels: Labels
  value: number
  metricName?: string
}

export class HistogramTally {
  readonly #bounds: number[]
  readonly #counts: number[]
  #sum = 0

  constructor(bounds: number[]) {
    this.#bounds = bounds
    this.#counts = [...bounds, Infinity].map(() => 0)
  }

  observe(value: number): void {
    let index = 0
    while (value > (this.#bounds[index] ?? Infinity)) index++
    this.#counts[index] = (this.#counts[index] ?? 0) + 1
    this.#sum += value
  }

  samples(name: string, labels: Labels): Sample[] {
    let total = 0
    const buckets = this.#counts.map((count, index) => {
      total += count
      return {
        metricName: `${name}_bucket`,
        labels: { ...labels, le: String(this.#bounds[index] ?? '+Inf') },
        value: total,
      }
    })
    const sum = { metricName: `${name}_sum`, labels, value: this.#sum }
    return [...buckets, sum, { metricName: `${name}_count`, labels, value: total }]
  }
}

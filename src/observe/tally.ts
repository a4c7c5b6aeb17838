export type Labels = Record<string, string>

export interface Sample {
  labels: Labels
  value: number
  metricName?: string
}

/** Keeps a histogram in plain numbers, because prom-client's own would hash its labels on every observation. */
export class HistogramTally {
  readonly #bounds: number[]
  /** There is one count for each bound, and a last one for the values above them all. */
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

  /** Lists the samples as Prometheus expects them, where each bucket includes the ones below it. */
  listSamples(name: string, labels: Labels): Sample[] {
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
    const count = { metricName: `${name}_count`, labels, value: total }
    return [...buckets, sum, count]
  }
}

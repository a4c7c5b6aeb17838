/** Runs pieces of work one at a time, in the order of arrival. */
export class Mutex {
  #last: Promise<unknown> = Promise.resolve()

  run<T>(work: () => Promise<T>): Promise<T> {
    const result = this.#last.then(work)
    // Keeps neither the failure nor the value, which may be large.
    this.#last = result.then(ignore, ignore)
    return result
  }
}

function ignore(): void {}

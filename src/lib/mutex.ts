/** Runs pieces of work one at a time, in the order of arrival. */
export class Mutex {
  #last: Promise<unknown> = Promise.resolve()

  run<T>(work: () => Promise<T>): Promise<T> {
    const result = this.#last.then(work)
    // The queue must not pass a failure on to the next work, nor hold on to a value, which may be large.
    this.#last = result.then(ignore, ignore)
    return result
  }
}

function ignore(): void {}

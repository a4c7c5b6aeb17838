/**
 * A computation that may have to wait. It is written like an async function, with `yield* wait(x)` in place of
 * `await x`. Unlike an async function, it finishes synchronously when it has nothing to wait for.
 */
export type Steps<T> = Generator<Promise<unknown>, T, unknown>

export function* wait<T>(value: T | Promise<T>): Steps<T> {
  return value instanceof Promise ? ((yield value) as T) : value
}

/** Returns the result at once, or a promise of it if a step has to wait. */
export function runSteps<T>(steps: Steps<T>): T | Promise<T> {
  return resume(steps, steps.next())
}

/** Returns the result at once, and throws if a step has to wait. */
export function runStepsSync<T>(steps: Steps<T>): T {
  const state = steps.next()
  if (state.done) return state.value
  // No one will wait for this promise, and its failure must not end the process.
  state.value.catch(() => {})
  throw new Error('a synchronous call had to wait')
}

function resume<T>(steps: Steps<T>, state: IteratorResult<Promise<unknown>, T>): T | Promise<T> {
  if (state.done) return state.value
  return state.value.then(
    (value) => resume(steps, steps.next(value)),
    (error: unknown) => resume(steps, steps.throw(error)),
  )
}

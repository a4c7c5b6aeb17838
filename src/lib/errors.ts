/** An error whose message is safe to show to the caller. Anything private goes in `cause`, which only the log sees. */
export class PosternError extends Error {
  /** The code is stable, so programs can branch on it. */
  readonly code: string
  /** The HTTP status that answers it. */
  readonly status: number

  constructor(code: string, status: number, message: string, options?: ErrorOptions) {
    super(message, options)
    this.name = new.target.name
    this.code = code
    this.status = status
  }
}

/** The request cannot be understood, or passes a limit. */
export class InvalidParameterError extends PosternError {
  constructor(message: string, options?: ErrorOptions) {
    super('invalid_parameter', 400, message, options)
  }
}

export class NotFoundError extends PosternError {
  constructor(message: string) {
    super('resource_not_found', 404, message)
  }
}

/** The request is understood, and does not fit what is stored. */
export class ConflictError extends PosternError {
  constructor(message: string) {
    super('resource_conflict', 409, message)
  }
}

/** Something that Postern depends on is unavailable. The same request may work later. */
export class UnavailableError extends PosternError {
  constructor(code: string, message: string, options?: ErrorOptions) {
    super(code, 503, message, options)
  }
}

/** A flag, setting or argument is wrong. Commands exit with 2. */
export class UsageError extends PosternError {
  constructor(message: string, options?: ErrorOptions) {
    super('wrong_usage', 400, message, options)
  }
}

/** Returns the message of anything that was thrown. */
export function describeError(error: unknown): string {
  // Node reports a failure to connect to each of a host's addresses as an AggregateError with no message.
  if (error instanceof AggregateError && error.message === '') return error.errors.map(describeError).join('; ')
  return error instanceof Error ? error.message : String(error)
}

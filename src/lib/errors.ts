/** An error whose message is safe to show to the caller. Anything private goes in `cause`, which only the log sees. */
export class PosternError extends Error {
  /** Stable, for programs to branch on. */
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

/** Something that Postern depends on is away. The same request may work later. */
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

/** The message of anything thrown. */
export function describeError(error: unknown): string {
  if (error instanceof AggregateError && error.message === '') return error.errors.map(describeError).join('; ')
  return error instanceof Error ? error.message : String(error)
}

/** The request is understood, and does not fit what is stored. */
export class ConflictError extends PosternError {
  constructor(message: string) {
    super('resource_conflict', 409, message)
  }
}

import type { Explanation } from '../analyze/explain/step.js'
import type { SqlFilter, UcastFilter } from '../analyze/filter/types.js'
import type { Diagnostic } from '../policy/diagnostics.js'
import type { Decision, Question, QuestionRequest, Resource, Subject } from '../policy/question.js'

// The types of what a program passes in are wider than those of what it gets, so that its own values fit as they are.

/** Node's own `request.headers` is one of these. */
export type HeadersInput = Record<string, string | string[] | number | undefined>

export interface SubjectInput extends Omit<Subject, 'roles' | 'groups' | 'claims'> {
  roles?: readonly string[]
  groups?: readonly string[]
  claims?: object
}

export interface ResourceInput extends Omit<Resource, 'attributes'> {
  /** This is a plain object, such as a row of a table, or else a list of `key:value` strings. */
  attributes?: object
}

export interface RequestInput extends Omit<QuestionRequest, 'headers'> {
  headers?: HeadersInput
}

export interface QuestionInput extends Pick<Question, 'action' | 'project'> {
  subject?: SubjectInput
  /** A string is the resource's id. */
  resource?: ResourceInput | string
  params?: object
  request?: RequestInput
  /** What expressions read as `context`. Never take it from the end user. */
  context?: object
}

export interface DecideOptions {
  /** The time of the decision. Default: the present. */
  now?: Date
}

export interface AuthorizeOptions extends DecideOptions {
  /** The address from which the request comes. It is trusted as it is given. */
  ip?: string
  /** What expressions read as `context`. Never take it from the end user. */
  context?: Record<string, unknown>
}

export interface AuthorizeInput extends Omit<AuthorizeOptions, 'context'> {
  context?: object
}

/** Asks which resources of a type a subject may act on. */
export interface FilterQuestion<Target> extends Omit<Question, 'resource'> {
  type: string
  target: Target
  /** Maps `id`, `owner`, `memberships` or `attributes.NAME` to a column, such as `orders.tenant_id`. Default: its own name. */
  columns?: Record<string, string>
  /** The number of the first placeholder, for PostgreSQL. Default: 1. */
  first_placeholder?: number
}

export type FilterInput<Target> = Omit<QuestionInput, 'resource'> & Omit<FilterQuestion<Target>, keyof Question>

export interface Policy {
  readonly warnings: Diagnostic[]
  /** Answers a question, in microseconds. Throws only if the document's own Rego fails, or an evaluation runs too long. */
  decide(question: QuestionInput, options?: DecideOptions): Decision
  /**
   * Decides a request such as `GET /orders/7` or `GET https://shop.example/orders/7` by the document's routes.
   * `subject` is trusted as it is given; leave it out for a request with no token.
   */
  authorize(
    request: string,
    subject?: SubjectInput,
    headers?: HeadersInput,
    options?: AuthorizeInput,
  ): Promise<Decision>
  /**
   * Decides as `decide` or `authorize` does, and says why in words. The words show values of the question and lines of the
   * document, so they are not for end users. The first call may run the compiler.
   *
   * @example
   * const { steps } = await policy.explain('PUT /reports/q1.csv', { roles: ['analyst'] })
   * for (const { text, line } of steps) console.log(text, line)
   */
  explain(question: QuestionInput, options?: DecideOptions): Promise<Explanation>
  explain(
    request: string,
    subject?: SubjectInput,
    headers?: HeadersInput,
    options?: AuthorizeInput,
  ): Promise<Explanation>
  /**
   * Gives the condition that selects exactly the rows for which `decide` allows the question.
   *
   * @example
   * const { sql, values } = policy.filter({ subject, action: 'read', type: 'order', target: 'postgresql' })
   * await pool.query(`SELECT * FROM orders WHERE ${sql}`, values)
   *
   * @throws NotFilterableError if the target cannot say what the policy does.
   */
  filter(question: FilterInput<'postgresql' | 'sqlite'>, options?: DecideOptions): SqlFilter
  filter(question: FilterInput<'ucast'>, options?: DecideOptions): UcastFilter
  /** Packs the policy as an OPA bundle, in `.tar.gz`. */
  toBundle(): Promise<Uint8Array>
}

export type { Explanation, Step } from './analyze/explain/step.js'
export { NotFilterableError } from './analyze/filter/errors.js'
export type { Filter, FilterKind, SqlFilter, UcastFilter } from './analyze/filter/types.js'
export type { Ucast } from './analyze/filter/ucast.js'
export { PosternError } from './lib/errors.js'
export { type CompileOptions, compile } from './library/compile.js'
export { type LoadOptions, load } from './library/load.js'
export type {
  AuthorizeInput,
  AuthorizeOptions,
  DecideOptions,
  FilterInput,
  FilterQuestion,
  HeadersInput,
  Policy,
  QuestionInput,
  RequestInput,
  ResourceInput,
  SubjectInput,
} from './library/types.js'
export { type Diagnostic, formatDiagnostic, InvalidPolicyError } from './policy/diagnostics.js'
export type {
  Decision,
  Membership,
  Question,
  QuestionProject,
  QuestionRequest,
  Reason,
  Resource,
  Subject,
} from './policy/question.js'

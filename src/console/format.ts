import type { RecentDecision } from '../observe/recent.js'
import type { Diagnostic } from '../policy/diagnostics.js'
import type { Decision } from '../policy/question.js'

export function formatTime(time?: string | Date): string {
  return time ? new Date(time).toLocaleString() : ''
}

export function formatMessageWithHelp({ message, help }: Diagnostic): string {
  return help ? `${message}; ${help}` : message
}

export function describeAsked({ request, action, resource }: RecentDecision): string {
  return request ?? (`${action ?? ''} ${resource ?? ''}`.trim() || 'a query')
}

/** Names the grants or the deny rules behind a decision, or else gives its reason. */
export function describeCause({ denied_by, granted_by, reason }: Decision): string {
  return (denied_by ?? granted_by).join(', ') || reason
}

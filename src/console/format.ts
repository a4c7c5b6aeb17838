import type { Diagnostic } from '../policy/diagnostics.js'

export function formatTime(time?: string | Date): string {
  return time ? new Date(time).toLocaleString() : ''
}

export function formatMessageWithHelp({ message, help }: Diagnostic): string {
  return help ? `${message}; ${help}` : message
}

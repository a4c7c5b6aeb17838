import { styleText } from 'node:util'
import { escapeForTerminal } from '../lib/output.js'

export type Style = 'red' | 'green' | 'yellow' | 'cyan' | 'gray' | 'bold'

/** What a command prints. A style is kept apart from its text until the end, so that no user's text can hold one. */
export type Text = string | { style: Style; text: string } | Text[]

export function paint(style: Style, text: string): Text {
  return { style, text }
}

export function joinLines(lines: Text[], separator = '\n'): Text {
  return lines.map((line, index) => (index === 0 ? line : [separator, line]))
}

/** Escapes what could steer a terminal, and then adds the colours if the stream takes them. */
export function render(text: Text, stream: NodeJS.WriteStream): string {
  const hasColours = takesColours(stream)
  const renderPart = (part: Text): string => {
    if (typeof part === 'string') return escapeForTerminal(part)
    if (Array.isArray(part)) return part.map(renderPart).join('')
    const escaped = escapeForTerminal(part.text)
    return hasColours ? styleText(part.style, escaped, { validateStream: false }) : escaped
  }
  return renderPart(text)
}

function takesColours({ isTTY }: NodeJS.WriteStream): boolean {
  const { NO_COLOR, FORCE_COLOR, TERM } = process.env
  if (NO_COLOR) return false
  if (FORCE_COLOR) return FORCE_COLOR !== '0' && FORCE_COLOR !== 'false'
  return isTTY === true && TERM !== 'dumb'
}
